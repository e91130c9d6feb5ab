"""The names and types here are those in each driver's source."""

import pytest
from rigs import ROOT, SAMPLES

from fisheye_calib import InputError
from fisheye_calib.ros.launch.drivers import DRIVERS
from fisheye_calib.ros.launch.plan import plan_nodes

MODE = {"image_size": "1920x1080", "frame_rate": "25", "pixel_format": "MJPEG"}


def plan(environment=None, **arguments):
    return plan_nodes(
        arguments, calibrate=False, config=ROOT / "config", environment=environment or {}, is_installed=lambda _: True
    )


def values(**arguments):
    parts = plan(**arguments)[0].parameters
    return {key: value for part in parts if isinstance(part, dict) for key, value in part.items()}


@pytest.mark.parametrize(
    ("driver", "expected"),
    [
        ("usb_cam", {"pixel_format": "mjpeg2rgb", "image_width": 1920, "image_height": 1080, "framerate": 25.0}),
        ("v4l2_camera", {"pixel_format": "MJPG", "image_size": [1920, 1080], "time_per_frame": [1, 25], "fps": 25}),
        ("camera_ros", {"format": "MJPEG", "width": 1920, "height": 1080, "FrameDurationLimits": [40000, 40000]}),
        ("sim", {"rate": 25.0}),
    ],
)
def test_the_mode_reaches_each_driver_in_its_own_names_and_types(driver, expected):
    assert repr(values(driver=driver, **MODE)) == repr(expected)
    assert values(driver=driver) == {}


def test_gscam_gets_the_mode_in_its_pipeline():
    assert values(driver="gscam", device="2", **MODE)["gscam_config"] == (
        "v4l2src device=/dev/video2 ! image/jpeg,width=1920,height=1080,framerate=25/1 ! jpegdec ! videoconvert"
    )
    assert values(driver="gscam", pixel_format="yuyv", frame_rate="30000/1001")["gscam_config"] == (
        "v4l2src device=/dev/video0 ! video/x-raw,format=YUY2,framerate=30000/1001 ! videoconvert"
    )
    for own in ({"device": "videotestsrc"}, {"environment": {"GSCAM_CONFIG": "videotestsrc"}}):
        with pytest.raises(InputError, match="pipeline of your own"):
            plan(driver="gscam", **own, **MODE)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("image_size", "1080p"),
        ("image_size", "0x0"),
        ("frame_rate", "nan"),
        ("frame_rate", "1/0"),
        ("pixel_format", "a b"),
    ],
)
def test_a_bad_mode_is_named(name, value):
    with pytest.raises(InputError, match=f"{name}:={value}"):
        plan(**{name: value})


def test_usb_cam_gets_the_device_that_a_link_leads_to(tmp_path):
    link = tmp_path / "v4l" / "by-id" / "usb-Camera-video-index0"
    link.parent.mkdir(parents=True)
    (tmp_path / "video4").touch()
    link.symlink_to("../../video4")
    (tmp_path / "p.yaml").write_text(f"/**:\n  ros__parameters:\n    video_device: {link}\n")
    for source in ({"device": str(link)}, {"params_file": str(tmp_path / "p.yaml")}):
        assert values(driver="usb_cam", **source) == {"video_device": str((tmp_path / "video4").resolve())}


@pytest.mark.parametrize(
    ("driver", "keys"),
    [
        ("usb_cam", {"frame_id", "camera_name"}),
        ("v4l2_camera", {"camera_frame_id", "camera_info_url"}),
        ("camera_ros", {"frame_id"}),
        ("gscam", {"frame_id", "camera_name"}),
        ("sim", {"frame_id"}),
    ],
)
def test_two_namespaces_share_no_frame_and_no_calibration_file(driver, keys, tmp_path):
    front, rear = (values(driver=driver, namespace=name) for name in ("car/front", "car/rear"))
    assert {key for key in front if front[key] != rear[key]} == keys
    frame = DRIVERS[driver].frame_parameter
    assert front[frame] == "car_front_camera_optical_frame" and front.get("camera_name", "car_front") == "car_front"
    (tmp_path / "p.yaml").write_text(f"/front/**:\n  ros__parameters:\n    {frame}: mine\n")
    chosen = {"driver": driver, "params_file": str(tmp_path / "p.yaml")}
    assert frame not in values(namespace="front", **chosen) and frame in values(namespace="rear", **chosen)


@pytest.mark.parametrize("first", ["/**", "/rectifier"])
@pytest.mark.parametrize("second", ["/**/rectifier", "rectifier"])
def test_an_argument_wins_over_the_file_in_ross_own_parser(ros, tmp_path, first, second):
    import rclpy

    file, last = tmp_path / "p.yaml", tmp_path / "arguments.yaml"
    file.write_text(
        f"{first}:\n  ros__parameters:\n    camera: '1'\n    mount: {{y: 1.0}}\n"
        f"{second}:\n  ros__parameters:\n    lens_file: /from_file.yaml\n"
    )
    *files, chosen = plan(driver="none", params_file=str(file), lens_file="/from_argument.yaml")[0].parameters
    last.write_text(f"{first}:\n  ros__parameters: {chosen}\n")  # launch_ros uses either name
    words = [word for name in (*files, str(last)) for word in ("--params-file", name)]
    node = rclpy.create_node(
        "rectifier", cli_args=["--ros-args", *words], automatically_declare_parameters_from_overrides=True
    )
    found = [node.get_parameter(name).value for name in ("lens_file", "camera", "mount.y")]
    node.destroy_node()
    assert found == ["/from_argument.yaml", "1", 1.0]


SHARED_FILE = """
/**/rectifier:
  ros__parameters: {%s}
/**:
  ros__parameters:
    {camera: 1, width: 800, height: 600, format: RGB888, FrameDurationLimits: [50000, 50000], video_device: /dev/video2,
     framerate: 30.0, image_size: [640, 480], camera_name: a, camera_info_url: "", frame_id: b, brightness: -1,
     image_raw: {compressed: {format: png}}, mount: {pitch: 12}, lens_fiel: x}
"""


@pytest.mark.parametrize(("own", "camera"), [("jpeg_quality: 80", ""), ("camera: 0", 0)])
def test_the_drivers_settings_in_a_shared_section_are_neither_taken_nor_warned_of(robot, own, camera):
    (robot.folder / "p.yaml").write_text(SHARED_FILE % own)
    robot.start("rectifier", ["--params-file", str(robot.folder / "p.yaml")], lens_file=SAMPLES / "lens-v1.yaml")
    robot.logged("Using the 640x480 lens")
    found = robot.parameters("rectifier")
    assert (found["camera"], found["mount.pitch"], len(found["views"])) == (camera, 12, 5)
    assert robot.log.count("ignores it") == 1 and "Did you mean 'lens_file'" in robot.log and "ERROR" not in robot.log
