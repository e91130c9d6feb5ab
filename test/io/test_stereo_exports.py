"""Each file is read as its tool's own source reads it."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from fisheye_calib import InputError, Mount, Rig, RigCamera, export_rig, lens_from_matrix, load_lens
from fisheye_calib.cli import main
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import write_rig

K = [[100, 0, 160], [0, 101, 118], [0, 0, 1]]
RIG = Rig(  # the right camera comes first
    {
        "b": RigCamera(lens_from_matrix(K, [0.03, 0, 0, 0], (320, 240), model="fisheye"), Mount(yaw=4, roll=1)),
        "a": RigCamera(
            lens_from_matrix(K, [0.01, 0, 0, 0], (320, 240), model="fisheye"), Mount(y=0.2, yaw=-3, pitch=2)
        ),
    }
)
POINT = np.array([2.0, 0.7, 0.4])
SEEN = {name: vehicle_from_camera(RIG.cameras[name].mount).inverse().apply(POINT) for name in "ab"}
PIXELS = {name: RIG.cameras[name].lens.project(SEEN[name]) for name in "ab"}


def storage(text):
    return cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)


def rectified(name, k, d, r, p):
    return cv2.fisheye.undistortPoints(PIXELS[name][None, None], k, d, R=r, P=p)[0, 0]


def test_opencv_rectifies_and_reprojects_with_its_file():
    export = export_rig(RIG, "opencv")
    file = storage(export.text)
    left, right = (rectified(n, *(file.getNode(f"{key}{i}").mat() for key in "MDRP")) for i, n in enumerate("ab", 1))
    r, t, q, r1 = (file.getNode(key).mat() for key in ("R", "T", "Q", "R1"))
    point = cv2.perspectiveTransform(np.array([[[*left, left[0] - right[0]]]]), q)[0, 0]
    assert left[1] == pytest.approx(right[1], abs=1e-4) and point == pytest.approx(r1 @ SEEN["a"], abs=1e-4)
    assert r @ SEEN["a"] + t.ravel() == pytest.approx(SEEN["b"]) and "first camera in the file is a" in export.summary()


@pytest.mark.parametrize(("output", "pattern"), [("out/", "out/{}.yaml"), ("pair.yaml", "pair_{}.yaml")])
def test_ros_gets_a_file_for_each_camera(tmp_path, output, pattern):
    rig_file = str(write_rig(RIG, tmp_path))
    assert main(["export", rig_file, "--format", "ros", "-o", str(tmp_path)]) == 2  # over the lens files
    assert main(["export", rig_file, "--format", "ros", "-o", f"{tmp_path}/{output}"]) == 0
    keys, places = ("camera_matrix", "distortion_coefficients", "rectification_matrix", "projection_matrix"), []
    for name in "ab":
        info = yaml.safe_load((file := tmp_path / pattern.format(name)).read_text())
        k, d, r, p = (np.reshape(info[key]["data"], (info[key]["rows"], -1)) for key in keys)
        places.append(rectified(name, k, d, r, p))
        assert info["camera_name"] == name and load_lens(file).project(SEEN[name]) == pytest.approx(
            PIXELS[name], abs=0.1
        )
    disparity, apart = places[0] - places[1]
    assert abs(apart) < 0.05 and -p[0, 3] / disparity == pytest.approx((r @ SEEN["b"])[2], rel=0.01)


def test_orbslam3_gets_the_left_camera_first_and_is_warned_of_its_own_slip():
    export = export_rig(RIG, "orbslam3")
    file = storage(export.text)
    assert file.getNode("Stereo.T_c1_c2").mat() @ [*SEEN["b"], 1] == pytest.approx([*SEEN["a"], 1], abs=1e-5)
    assert file.getNode("Camera2.k1").real() == pytest.approx(0.03) and file.getNode("Camera2.overlappingEnd").isInt()
    assert "Camera1.k1 to k4 for the second" in export.summary()
    alike = Rig({name: replace(camera, lens=RIG.cameras["a"].lens) for name, camera in RIG.cameras.items()})
    assert "Camera1.k1" not in export_rig(alike, "orbslam3").summary()


def test_basalt_gets_a_chosen_pair_and_other_formats_refuse_one():
    rig = Rig({"c": replace(RIG.cameras["a"], mount=Mount(yaw=180, x=-1)), **RIG.cameras})
    _, pose = json.loads(export_rig(rig, "basalt", pair="b,a").text)["value0"]["T_imu_cam"]
    turned = Rotation.from_quat([pose[f"q{axis}"] for axis in "xyzw"]).apply(SEEN["b"])
    assert turned + [pose[f"p{axis}"] for axis in "xyz"] == pytest.approx(SEEN["a"])
    with pytest.raises(InputError, match="--pair a,b is for"):
        export_rig(rig, "urdf", pair="a,b")
