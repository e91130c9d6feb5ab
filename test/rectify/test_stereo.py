from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
import yaml
from bags import record_cameras
from hypothesis import given
from hypothesis import strategies as st
from rigs import centroid, marker_image

from fisheye_calib import InputError, Mount, StereoPair, View
from fisheye_calib.cli import main
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import MOUNTS, PAIR_MOUNTS, car_rig, render_car, write_rig

SIZE = (320, 240)
PAIR = car_rig(PAIR_MOUNTS, SIZE)
LAYOUTS = {  # the first camera's mount, the second's, and which of them is the left
    "parallel": (Mount(y=0.2), Mount(roll=1, pitch=-1), "a"),
    "right before left": (Mount(yaw=1), Mount(y=0.2), "b"),
    "toed in": (Mount(y=0.2, yaw=-15), Mount(yaw=15, x=0.02), "a"),
    "vertical": (Mount(pitch=2), Mount(height=0.2), "b"),
    "upside down": (Mount(roll=180), Mount(y=0.2, roll=179), "b"),
    "on its side": (Mount(roll=90), Mount(height=0.2, roll=90), "b"),
    "looking down": (Mount(pitch=90, y=0.2), Mount(pitch=89), "a"),
}


@cache
def frames():
    return render_car(PAIR, body=False)


def camera_info(path):
    info = yaml.safe_load(path.read_text())
    return info, np.reshape(info["projection_matrix"]["data"], (3, 4))


@pytest.mark.parametrize("projection", ["perspective", "epipolar"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_point_is_in_one_row_with_a_positive_disparity_that_gives_its_place(layout, projection):
    first, second, left = LAYOUTS[layout]
    rig = car_rig({"a": first, "b": second}, SIZE)
    pair, poses = (
        StereoPair(rig, projection=projection),
        {n: vehicle_from_camera(c.mount) for n, c in rig.cameras.items()},
    )
    point = poses["a"].apply(np.array([0.15, -0.2, 0.9] if projection == "perspective" else [0.5, -0.4, 0.3]))
    rays = {name: pose.inverse().apply(point) for name, pose in poses.items()}
    on_left, on_right = map(centroid, pair.rectify({n: marker_image(rig.cameras[n].lens, rays[n]) for n in rays}))
    assert pair.left == left and abs(on_left[1] - on_right[1]) < 0.1 and on_left[0] > on_right[0]
    assert pair.points(on_left[0] - on_right[0], on_left) == pytest.approx(pair.rotations[left] @ rays[left], abs=0.01)


@given(st.floats(0, 199), st.floats(0, 299))
def test_the_epipolar_projection_goes_both_ways(x, y):
    view, mount = View("v", "epipolar", width=200, height=300, fov=180), Mount(pitch=10, yaw=5)
    assert view.pixels(view.rays(np.array([x, y]), mount), mount) == pytest.approx([x, y], abs=1e-6)


def test_the_documented_formula_gives_the_epipolar_distance():
    pair = StereoPair(PAIR, projection="epipolar")
    step, middle = np.radians(pair.view.fov) / pair.view.width, (pair.view.width - 1) / 2
    disparity = np.full(pair.view.size[::-1], 4.0)
    disparity[0] = -1
    distances = pair.distances(disparity)
    assert distances[50, 200] == pytest.approx(pair.baseline * np.cos((200 - 4 - middle) * step) / np.sin(4 * step))
    assert pair.view.fov == 180 and np.isnan(distances[0]).all() and pair.projection_matrix("cam0") is None


@pytest.mark.parametrize(
    ("mounts", "options", "message"),
    [
        ({"a": Mount(), "b": Mount()}, {}, "one spot"),
        ({"a": Mount(), "b": Mount(yaw=180, x=-0.03)}, {}, "away from each other"),
        ({"a": Mount(), "b": Mount(x=0.3)}, {}, "along their baseline"),
        ({"a": Mount()}, {}, "needs two"),
        (MOUNTS, {}, "--pair A,B"),
        (MOUNTS, {"cameras": "front,front"}, "not two of the rig's"),
        (PAIR_MOUNTS, {"projection": "cylindrical"}, "perspective or epipolar"),
        (PAIR_MOUNTS, {"projection": "epipolar", "fov": 200}, "at most 180"),
        (PAIR_MOUNTS, {"width": "wide"}, "not a number"),
    ],
)
def test_what_is_no_pair_is_refused(mounts, options, message):
    with pytest.raises(InputError, match=message):
        StereoPair(car_rig(mounts, SIZE), **options)


def test_the_pair_is_found_among_other_cameras_and_doubts_are_named():
    rig = car_rig({"back": MOUNTS["back"], "right": Mount(y=0.1), "left": Mount()}, SIZE)
    scale, names = StereoPair(replace(rig, has_scale=False), width=100).warnings()
    assert "no measured scale" in scale and "'right' is the left camera" in names


def test_the_command_writes_a_pair_that_opencv_turns_into_the_floor(tmp_path, capsys):
    rig_file = write_rig(PAIR, tmp_path)
    (tmp_path / "in").mkdir()
    for name, frame in frames().items():
        cv2.imwrite(str(tmp_path / "in" / f"{name}_01.png"), frame)
    cv2.imwrite(str(tmp_path / "in" / "cam0_02.png"), frame)
    lens = (tmp_path / "cam0.yaml").read_text()
    assert main(["stereo", str(rig_file), str(tmp_path / "in"), "-o", str(tmp_path)]) == 2
    assert (tmp_path / "cam0.yaml").read_text() == lens and not (tmp_path / "cam0").exists()
    assert main(["stereo", str(rig_file), str(tmp_path / "in"), "-o", str(tmp_path / "out")]) == 0
    assert "1 frames have no partner" in capsys.readouterr().out
    pictures = [cv2.imread(str(tmp_path / "out" / name / f"{name}_01.png")) for name in PAIR.cameras]
    (info, left), (_, right) = (camera_info(tmp_path / "out" / f"{name}.yaml") for name in PAIR.cameras)
    disparity = cv2.StereoSGBM_create(0, 48, 7, P1=400, P2=1600).compute(*pictures)[110:200, 60:280] / 16
    y, x = np.mgrid[110:200, 60:280]
    rays = np.dstack([x, y, np.ones_like(x)]) @ np.linalg.inv(left[:, :3]).T
    down = (
        vehicle_from_camera(PAIR_MOUNTS["cam0"]).rotation @ np.reshape(info["rectified_from_camera"]["data"], (3, 3)).T
    )
    heights = (rays @ -down[2] * -right[0, 3])[disparity > 0] / disparity[disparity > 0]
    assert np.median(heights) == pytest.approx(0.74, rel=0.02) and (left[:, :3] == right[:, :3]).all()


def test_a_bag_gives_videos_without_the_frames_whose_partners_were_lost(tmp_path, capsys):
    grey = frames()["cam0"][..., 0].copy()
    series = {f"/{name}/image_raw": [(tick / 10, grey) for tick in range(8)] for name in PAIR.cameras}
    del series["/cam1/image_raw"][4]
    bag, rig_file = record_cameras(tmp_path / "bag", series), write_rig(PAIR, tmp_path)
    assert main(["stereo", str(rig_file), str(bag), "-o", str(tmp_path / "out"), "--size", "64x48"]) == 0
    said = capsys.readouterr().out
    assert "Wrote 7 row-aligned pairs" in said and "ms apart" not in said
    assert cv2.VideoCapture(str(tmp_path / "out" / "cam1.mp4")).read()[1].shape == (48, 64, 3)
