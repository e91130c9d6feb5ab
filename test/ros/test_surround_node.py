import time
from dataclasses import replace
from unittest.mock import ANY

import numpy as np
import pytest
from cars import RIG, SPOTS, VIEW, flat, levels
from rigs import ROOT

from fisheye_calib import InputError, Mount, load_rig
from fisheye_calib.io.files.surround_file import NODE_KEYS, load_surround_settings, make_surrounds
from fisheye_calib.ros.launch.plan import plan_surround
from fisheye_calib.sim.vehicle.car import write_rig

SMALL = {f"surround.{key}": getattr(VIEW, key) for key in ("width", "height", "metres_per_pixel", "centre_x")}


@pytest.fixture(scope="module")
def rig_file(tmp_path_factory):
    return write_rig(RIG, tmp_path_factory.mktemp("car"))


def shown(message):
    picture = np.frombuffer(message.data, np.uint8).reshape(message.height, message.width, 3)
    return {name: round(level) for name, level in levels(picture).items()}


def test_unlike_cameras_are_matched_and_one_that_stops_goes_blank(robot, rig_file):
    import cv2
    from robot import message_of
    from sensor_msgs.msg import CameraInfo, Image

    robot.start("surround", rig_file=rig_file, balance=False, **SMALL)
    pictures, infos = robot.listen(Image, "surround/image_rect"), robot.listen(CameraInfo, "surround/camera_info")
    cameras = {name: robot.camera(f"{name}/image_raw", reliable=name != "left") for name in ("front", "left", "right")}
    cameras["back"] = robot.camera("back/image_raw/compressed")
    sizes = {"front": (200, 150), "left": (160, 120), "right": (120, 90), "back": (400, 300)}
    sent = dict.fromkeys(cameras, 0.0)
    ticks = iter(range(2, 10**6))

    def send():
        """A frame's value tells its tick. Left's stamps are 20 ms late, right is a frame ahead, and back is slower."""
        tick = next(ticks)
        for name, publisher in cameras.items():
            own = tick + (name == "right")
            image = flat(50 + own % 50 * 4, sizes[name])
            if name == "back" and tick % 2:
                continue
            payload = ("png", cv2.imencode(".png", image)[1].tobytes()) if name == "back" else image
            publisher.publish(message_of(payload, name, divmod((own * 50 + 20 * (name == "left")) * 10**6, 10**9)))
            sent[name] = time.monotonic()

    def matched():
        values = [shown(picture) for picture in pictures[-8:]]
        return len(values) == 8 and all(v["front"] == v["left"] == v["right"] > 0 and v["back"] for v in values)

    robot.until(
        lambda: matched() and infos and robot.diagnostics and robot.diagnostics[-1].status[0].level == b"\0", send
    )
    stamp = pictures[-1].header.stamp
    assert shown(pictures[-1])["front"] == 50 + (stamp.sec * 20 + stamp.nanosec // (50 * 10**6)) % 50 * 4
    assert infos[-1].k[0] == pytest.approx(0.93 / 0.04) and infos[-1].header.frame_id == "surround_optical_frame"

    del cameras["front"]
    robot.until(lambda: shown(pictures[-1])["front"] == 0, send)
    assert time.monotonic() - sent["front"] < 0.5
    count = len(pictures)
    robot.until(lambda: len(pictures) > count + 3 and shown(pictures[-1])["left"], send)
    robot.until(lambda: "'front'" in (text := robot.diagnostics[-1].status[0].message) and "left" not in text, send)

    sizes["left"] = 100, 100
    robot.until(lambda: "aspect" in robot.diagnostics[-1].status[0].message and shown(pictures[-1])["right"], send)
    robot.until(lambda: not any(shown(pictures[-1]).values()))


def test_the_simulated_car_is_stitched_into_every_view(robot, rig_file):
    from sensor_msgs.msg import Image

    namespace = ["-r", "__ns:=/car"]
    robot.start("sim_camera", namespace, target="car", rig_file=rig_file, rate=10)
    robot.start("surround", namespace, rig_file=rig_file, **SMALL, **{"all.projection": "cylindrical", "all.fov": 360})
    pictures, panoramas = (robot.listen(Image, f"car/{name}/image_rect") for name in ("surround", "all"))
    robot.until(lambda: pictures and panoramas and min(shown(pictures[-1]).values()) > 80)
    assert np.ptp(list(shown(pictures[-1]).values())) < 25 and panoramas[-1].width == 640
    frames = robot.listen(Image, "car/left/image_raw")
    assert robot.until(lambda: frames)[0].header.frame_id == "car_left_camera_optical_frame"
    assert {*NODE_KEYS, "all.fov"} <= robot.parameters("car/surround").keys()


def test_parameters_move_the_bowls_eye_while_it_runs(robot, rig_file):
    from robot import message_of
    from sensor_msgs.msg import Image

    bowl = {"bowl.projection": "bowl", "bowl.width": 96, "bowl.height": 54}
    robot.start("surround", rig_file=rig_file, balance=False, **bowl)
    pictures, cameras = robot.listen(Image, "bowl/image_rect"), [robot.camera(f"{n}/image_raw") for n in SPOTS]

    def send():
        for index, publisher in enumerate(cameras):
            publisher.publish(message_of(flat(50 * index + 50, (40, 30))))

    def far_wall():
        return pictures and pictures[-1].data[3 * (96 * 5 + 48)]

    robot.until(lambda: far_wall() == 50, send)
    assert "from above" in robot.set("surround", "bowl.pitch", -5.0).reason
    assert robot.set("surround", "bowl.yaw", 180).successful
    robot.until(lambda: far_wall() == 200, send)


def test_a_rough_rig_is_waited_out_each_saved_rig_is_taken_up_and_a_bad_one_changes_nothing(robot, tmp_path):
    from robot import message_of
    from sensor_msgs.msg import Image

    def save(**mounts):
        cameras = {name: replace(each, mount=mounts.get(name, each.mount)) for name, each in RIG.cameras.items()}
        return write_rig(replace(RIG, cameras=cameras), tmp_path)

    def send():
        for index, publisher in enumerate(cameras):
            publisher.publish(message_of(flat(50 * index + 50, (40, 30))))

    def shows(**levels):
        pictures.clear()
        return robot.until(lambda: pictures and levels.items() <= shown(pictures[-1]).items(), send)

    rig_file = save(front=Mount())
    robot.start("surround", rig_file=rig_file, balance=False, **SMALL)
    pictures, cameras = robot.listen(Image, "surround/image_rect"), [robot.camera(f"{n}/image_raw") for n in SPOTS]
    assert "Waiting for the cameras' mounts" in robot.until(lambda: robot.diagnostics, send)[-1].status[0].message
    save()
    assert shows(front=50, left=100, right=150)
    save(left=RIG.cameras["right"].mount, right=RIG.cameras["left"].mount)
    assert shows(front=50, left=150, right=100)
    rig_file.write_text(rig_file.read_text().replace("  back:", "  rear:"))
    robot.logged("other cameras or topics.*The previous rig stays in use")
    save(front=Mount())
    robot.logged("there is none for front.*The previous rig stays in use")
    assert shows(front=50, left=150, right=100)


def test_a_rig_that_names_a_missing_lens_is_refused(robot, tmp_path):
    (tmp_path / "rig.yaml").write_text("cameras: {left: {lens: gone.yaml}}")
    assert robot.start("surround", rig_file=tmp_path / "rig.yaml").wait(60) == 2
    assert "camera 'left'" in robot.log and "gone.yaml" in robot.log and "Traceback" not in robot.log


def test_the_launch_plan(rig_file, tmp_path):
    def plan(**arguments):
        return plan_surround(arguments, config=ROOT / "config", environment={"ROS_HOME": str(tmp_path)})

    views = str(ROOT / "config" / "surround.yaml")
    (node,) = plan(rig_file=str(rig_file), namespace="/car", params_file=views)
    assert (node.executable, node.namespace, node.parameters) == (
        "surround_node",
        "car",
        [ANY, {"rig_file": str(rig_file)}],
    )
    assert load_surround_settings(node.parameters[0])["rig_file"] == str(rig_file)
    car, node = plan(driver="sim")
    assert car.parameters[-1] == {"target": "car", **node.parameters[-1]}
    assert list(load_rig(node.parameters[-1]["rig_file"]).cameras) == list(SPOTS)
    for arguments, message in (
        ({}, "rig_file:="),
        ({"rig_file": "gone.yaml"}, "gone.yaml"),
        ({"driver": "usb_cam"}, "sim"),
    ):
        with pytest.raises(InputError, match=message):
            plan(**arguments)


def test_the_shipped_parameter_file_has_every_setting_and_works():
    settings = load_surround_settings(ROOT / "config" / "surround.yaml")
    small = {f"{name}.{side}": 20 for name in settings["views"] for side in ("width", "height")}
    assert set(NODE_KEYS) <= settings.keys() and list(make_surrounds(RIG, settings | small)) == settings["views"]
