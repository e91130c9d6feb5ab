import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
import yaml
from bags import write_video
from cars import RIG, SPOTS, VIEW, flat, frames, levels, patch
from rigs import ROOT

from fisheye_calib import LensWarning, Mount, Surround, load_rig
from fisheye_calib.cli import main
from fisheye_calib.io.files import surround_file
from fisheye_calib.io.files.rig_file import rig_text
from fisheye_calib.io.messages.cdr import ImageMessage
from fisheye_calib.sim.vehicle.car import car_rig, write_rig

SMALL = "surround: {width: 203, height: 250, metres_per_pixel: 0.04, centre_x: 1.25, centre_y: 0}\n"


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    folder = tmp_path_factory.mktemp("car")
    write_rig(RIG, folder)
    (folder / "views.yaml").write_text(SMALL)
    for name, image in frames().items():
        (folder / "photos" / name).mkdir(parents=True)
        cv2.imwrite(str(folder / "photos" / name / "1.png"), image)
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(car, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(car, tmp_path / "car"))


def surround(source, output, *more):
    return main(["surround", "rig.yaml", source, "-o", output, "--views", "views.yaml", *more])


def record(cameras):
    """`cameras` has (seconds, image) pairs for each topic."""
    typesys = pytest.importorskip("rosbags.typesys")
    from rosbags.rosbag2 import Writer

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    with Writer("bag", version=8) as bag:
        for topic, images in cameras.items():
            connection = bag.add_connection(topic, "sensor_msgs/msg/Image", typestore=store)
            for seconds, image in images:
                message, time = ImageMessage("camera", image.shape, image.dtype), round((1000 + seconds) * 1e9)
                message.pixels[:] = image
                bag.write(connection, time, message.stamped(*divmod(time, 10**9)))


def test_a_folder_gives_the_picture_that_python_does():
    assert surround("photos", "out/top.png") == 0
    assert (cv2.imread("out/top.png") == Surround(load_rig("rig.yaml"), VIEW).stitch(frames())).all()


def test_a_photograph_is_never_overwritten(capsys):
    before = Path("photos/front/1.png").read_bytes()
    assert surround("photos", "photos/front/1.png") == 2
    assert "also the input" in capsys.readouterr().err and Path("photos/front/1.png").read_bytes() == before


def test_several_views_a_footprint_and_a_camera_without_pictures(capsys):
    Path("views.yaml").write_text(SMALL + "all: {projection: cylindrical, fov: 360, width: 200, height: 50}")
    shutil.rmtree("photos/left")
    assert surround("photos", "a.png", "--footprint=-3,4,-1,1") == 0
    picture = cv2.imread("a_surround.png")
    assert [name for name, level in levels(picture).items() if level] == ["front", "right"]
    assert patch(picture, -3.4, 0).all() and cv2.imread("a_all.png").shape == (50, 200, 3)
    assert "Camera 'left' has no pictures" in capsys.readouterr().out


def test_a_bag_of_unlike_cameras_of_which_one_stops(capsys):
    def camera(rate, size, start=0.0, end=2.0):
        return [(time, flat(60 + 80 * time, size)) for time in np.arange(start, end, 1 / rate)]

    record(
        {
            "/car/front/image_raw": camera(20, (80, 60)),
            "/car/front/image_rect": camera(1, (40, 40)),
            "/left_camera/image_raw": camera(20, (120, 90), start=0.02),
            "/right/image_raw": camera(10, (40, 30)),
            "/back/image_raw": camera(20, (80, 60), start=0.3, end=1),
        }
    )
    assert surround("bag", "a.mp4", "--no-balance") == 0
    video, shown = cv2.VideoCapture("a.mp4"), []
    while (picture := video.read()[1]) is not None:
        shown.append(levels(picture))
    assert len(shown) == 40 and video.get(cv2.CAP_PROP_FPS) == 20
    for index, level in enumerate(shown):
        assert np.allclose([level[name] for name in ("front", "left", "right")], 60 + 4 * index, atol=10)
    assert shown[15]["back"] > 100 and max(level["back"] for level in shown[29:]) < 10
    assert "Camera 'back' has no frame for" in capsys.readouterr().out
    assert surround("bag", "a.png") == 0 and min(levels(cv2.imread("a.png")).values()) > 60


@pytest.mark.parametrize(
    ("views", "words", "message"),
    [
        (SMALL, ["gone", "a.png"], "does not exist"),
        (SMALL, ["photos/left", "a.png"], "no folder of pictures for any of front"),
        (SMALL, ["photos", "a.txt"], ".png, .jpg or .mp4"),
        (SMALL, ["photos", "a.png", "--footprint", "1,2"], "BACK,FRONT"),
        ("surround: {widht: 9}", ["photos", "a.png"], "views.yaml.*Did you mean 'width'"),
        (SMALL + "distanse: 3", ["photos", "a.png"], "views.yaml.*'distanse' is not a setting"),
        ("surround: {centre_x: 1,93}", ["photos", "a.png"], "views.yaml.*a point, not a comma"),
        ("all: {yaw:90}", ["photos", "a.png"], "views.yaml.*space after the colon: yaw: 90"),
        ("all:\n  yaw:22.5", ["photos", "a.png"], "views.yaml.*space after the colon: yaw: 22.5"),
        ("/**/surround: {ros_parameters: {distance: 3}}", ["photos", "a.png"], "views.yaml.*two underscores"),
        ("views: [surround]\nSurround: {width: 9}", ["photos", "a.png"], "views.yaml.*Did you mean 'surround'"),
    ],
)
def test_bad_input_is_explained(capsys, views, words, message):
    Path("views.yaml").write_text(views)
    assert surround(*words) == 2 and re.search(message, capsys.readouterr().err)


def test_a_file_as_people_type_it_gives_the_same_picture():
    clean = "views: [surround]\nbalance: false\ndistance: 5\nfootprint: none\nsurround: {width: 40, height: 50}"
    typed = "Views: [surround]\nBalance: 'False'\nDISTANCE: '5'\nfootprint: None\n"
    for name, text in (("a", clean), ("b", typed + "surround: {Projection: BirdsEye, Width: '40', height: \"50\"}")):
        Path("views.yaml").write_text(text)
        assert surround("photos", f"{name}.png") == 0
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize(
    "line", ["export rig.yaml --format urdf", "surround rig.yaml x -o a.png", "rig rig.yaml x -o a"]
)
def test_every_command_suspects_millimetres(capsys, line):
    Path("rig.yaml").write_text("cameras: {front: {lens: front.yaml, mount: {height: 740}}}")
    main(line.split())
    assert "front's height is 740. Is that in millimetres" in capsys.readouterr().err


def test_a_urdf_of_a_rig_with_no_origin_warns_unless_it_gets_a_frame_of_its_own(capsys):
    Path("rig.yaml").write_text(Path("rig.yaml").read_text().replace("has_origin: true", "has_origin: false"))
    assert main(["export", "rig.yaml", "--format", "urdf"]) == 0 and "no known origin" in capsys.readouterr().err
    assert main(["export", "rig.yaml", "--format", "urdf", "--base-frame", "cameras"]) == 0
    printed = capsys.readouterr()
    assert '<parent link="cameras"' in printed.out and "Warning" not in printed.err


def test_the_pictures_give_the_size_that_a_rigs_lens_file_lacks(capsys):
    Path("front.yaml").write_text("{K: [120, 0, 199.5, 0, 120, 149.5, 0, 0, 1], D: [0, 0, 0, 0]}")
    assert surround("photos", "a.png") == 0 and "400x300 is taken from photos" in capsys.readouterr().err
    Path("rig.yaml").write_text("cameras: {front: {lens: front.yaml, crop: [0, 0, 398, 300]}}")
    with pytest.warns(LensWarning, match="398x300"):
        assert "image_size: [398, 300]" in rig_text(load_rig("rig.yaml", images="photos"), Path())
    main(["rig", "rig.yaml", "photos", "-o", "found.yaml"])
    assert "398x300 is taken from photos" in capsys.readouterr().err


def test_a_rough_rig_is_not_stitched(capsys):
    Path("rig.yaml").write_text("cameras: {front: {lens: front.yaml, mount: {yaw: 0}}}")
    assert surround("photos", "a.png") == 2 and "fisheye-calib rig" in capsys.readouterr().err


def test_a_video_for_each_camera_is_stitched():
    Path("videos").mkdir()
    for index, name in enumerate(SPOTS):
        write_video(
            Path("videos") / f"{name}.avi", [flat(50 + 40 * index + n, (40, 30))[..., 0].copy() for n in range(3)]
        )
    assert surround("videos", "a.mp4", "--no-balance") == 0
    video = cv2.VideoCapture("a.mp4")
    assert np.allclose(list(levels(video.read()[1]).values()), [50, 90, 130, 170], atol=6) and video.get(7) == 3


@pytest.mark.parametrize("source", ["both.png", "both.avi"])
def test_a_dual_fisheye_file_gives_a_whole_panorama_by_default(source, capsys, monkeypatch):
    monkeypatch.setitem(surround_file.PANORAMA, "all.width", 200)
    monkeypatch.setitem(surround_file.PANORAMA, "all.height", 100)
    write_rig(car_rig({"a": Mount()}, (128, 128)), Path())
    Path("rig.yaml").write_text(
        "cameras: {a: {lens: a.yaml, half: left}, b: {lens: a.yaml, half: right, mount: {yaw: 180}}}"
    )
    both = np.hstack([flat(value, (128, 128))[..., 0] for value in (80, 160)])
    write_video(source, [both] * 2) if source.endswith("avi") else cv2.imwrite(source, both)
    assert main(["surround", "rig.yaml", source, "-o", "a.png", "--no-balance"]) == 0
    picture = cv2.imread("a.png")[..., 0]
    assert picture.min() > 70 and np.allclose(picture[80, [100, 0]], [80, 160], atol=3)
    assert "this is a panorama" in capsys.readouterr().out


def test_the_vehicles_picture_is_read_and_never_overwritten():
    cv2.imwrite("car.png", np.full((20, 10, 4), (0, 0, 200, 128), np.uint8))
    assert surround("photos", "car.png", "--vehicle-image", "car.png") == 2
    assert surround("photos", "a.png", "--vehicle-image", "car.png") == 0
    assert (patch(cv2.imread("a.png"), 1, 0) == (0, 0, 100)).all()


def test_export(capsys):
    assert main(["export", "rig.yaml", "--format", "urdf"]) == 0
    assert len(ElementTree.fromstring(capsys.readouterr().out).findall("joint")) == 8
    assert main(["export", "rig.yaml", "--format", "kalibr", "--model", "ds", "-o", "chain.yaml"]) == 0
    assert yaml.safe_load(Path("chain.yaml").read_text())["cam3"]["camera_model"] == "ds"
    assert list(load_rig("chain.yaml").cameras) == list(SPOTS)
    assert main(["export", "chain.yaml", "--format", "kalibr", "-o", "one.yaml"]) == 0  # a lens file, as ever
    assert list(yaml.safe_load(Path("one.yaml").read_text())) == ["cam0"]
    assert main(["export", "rig.yaml", "--format", "ros", "-o", "x.yaml"]) == 2


def test_the_documented_program_runs(capsys):
    (program,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/guides/surround-view.md").read_text("utf-8"), re.DOTALL
    )
    exec(program, {})
    assert cv2.imread("top.png").shape == (1000, 800, 3) and "<joint" in capsys.readouterr().out
