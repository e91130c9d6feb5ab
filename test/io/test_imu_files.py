"""The IMU in our rig file, and in other tools' files. Each of those is read here as that tool's own source reads it."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from rigs import SAMPLES
from scipy.spatial.transform import Rotation

from fisheye_calib import Imu, ImuNoise, InputError, Mount, export_rig, load_lens, load_rig
from fisheye_calib.cli.main import main
from fisheye_calib.io.files.imu_file import imu_section, load_noise, read_imu_section
from fisheye_calib.io.files.rig_file import rig_text
from fisheye_calib.rig import imu_at, vehicle_from_imu
from fisheye_calib.workflows.rig.carry_imu import carried_imu

RIG = load_rig(SAMPLES / "rig-v1-imu.yaml")
NOISE = {
    "gyroscope_noise_density": 2e-4,
    "gyroscope_random_walk": 3e-5,
    "accelerometer_noise_density": 2e-3,
    "accelerometer_random_walk": 6e-4,
}
GYROSCOPE, ACCELEROMETER = (1.01, 0.99, 1.02), (0.98, 1.03, 1.005)  # what each axis reads of a true 1
# The IMU's x points left and its y back. So the optical x is its -x, the optical y its -z, and the axis its -y.
IMU_FROM_LEFT = np.array([[-1, 0, 0, 0.04], [0, 0, -1, -0.02], [0, -1, 0, -0.03], [0, 0, 0, 1]])
IMU_FROM_RIGHT = np.array([[-1, 0, 0, -0.06], [0, 0, -1, -0.02], [0, -1, 0, -0.03], [0, 0, 0, 1]])


def storage(text):
    return cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)


def numbers(node):
    return np.array([numbers(node.at(index)) for index in range(node.size())]) if node.isSeq() else node.real()


def test_the_sample_opens_whole_and_is_written_as_it_was():
    assert RIG.imu == Imu(
        yaw=90,
        position=(-0.02, 0.01, 0.03),
        topic="/imu/data",
        frame="imu_frame",
        rate=400,
        noise=ImuNoise(**NOISE),
        time_offsets={"left": -0.012, "right": -0.012},
        shutters={"left": 0.02},
        gyroscope_scale=GYROSCOPE,
        accelerometer_scale=ACCELEROMETER,
    )
    assert yaml.safe_load(rig_text(RIG, SAMPLES)) == yaml.safe_load((SAMPLES / "rig-v1-imu.yaml").read_text())


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-180, 180))
def test_any_rotation_of_an_imu_survives_its_section(roll, pitch, yaw):
    pose = vehicle_from_imu(Imu(roll=roll, pitch=pitch, yaw=yaw))
    read = read_imu_section(imu_section(imu_at(Imu(), pose, has_position=False)), ())
    truth = Rotation.from_euler("xyz", [roll, pitch, yaw], degrees=True).as_matrix()
    assert read.position is None and np.allclose(vehicle_from_imu(read).rotation, truth, atol=1e-5)


@pytest.mark.parametrize(
    ("section", "named"),
    [
        ("{mount: {x: 1}}", "'y'"),
        ("{topik: a}", "topic"),
        ("{time_offsets: 3}", "each camera's"),
        ("{rate: 0}", "rate"),
    ],
)
def test_a_wrong_section_is_refused_by_its_key(section, named):
    with pytest.raises(InputError, match=f"imu.*{named}"):
        read_imu_section(yaml.safe_load(section), ["left"])


def test_kalibrs_files_hold_the_pose_and_the_shift_and_open_as_the_same_rig(tmp_path):
    export = export_rig(RIG, "kalibr")
    chain = yaml.safe_load(export.text)
    for key, pose in (("cam0", IMU_FROM_LEFT), ("cam1", IMU_FROM_RIGHT)):
        assert np.allclose(chain[key]["T_cam_imu"] @ pose, np.eye(4)) and chain[key]["timeshift_cam_imu"] == -0.012
    assert yaml.safe_load(export.imu_text) == NOISE | {"rostopic": "/imu/data", "update_rate": 400}
    (tmp_path / "chain.yaml").write_text(export.text)
    assert imu_section(load_rig(tmp_path / "chain.yaml").imu) == imu_section(RIG.imu)


def test_openvins_files_open_in_opencv_and_its_inverses_of_tw_and_ta_mend_the_readings():
    export = export_rig(RIG, "openvins")
    cameras, own = storage(export.text), storage(export.imu_text)
    left, right, imu = cameras.getNode("cam0"), cameras.getNode("cam1"), own.getNode("imu0")
    assert np.allclose([numbers(each.getNode("T_imu_cam")) for each in (left, right)], [IMU_FROM_LEFT, IMU_FROM_RIGHT])
    assert left.getNode("timeshift_cam_imu").real() == -0.012 and right.getNode("resolution").at(0).isInt()
    assert [left.getNode(key).string() for key in ("distortion_model", "rostopic")] == [
        "equidistant",
        "/left/image_raw",
    ]
    assert {key: imu.getNode(key).real() for key in NOISE} == NOISE and imu.getNode("model").string() == "kalibr"
    for key, reading in (("Tw", GYROSCOPE), ("Ta", ACCELEROMETER)):
        assert np.allclose(np.linalg.solve(numbers(imu.getNode(key)), reading), 1)
    assert "OpenVINS cannot follow" in export.summary() and "shutter of left rolls" in export.summary()
    with pytest.raises(InputError, match="Run the imu command"):
        export_rig(replace(RIG, imu=None), "openvins")


def test_orbslam3s_file_has_single_precision_matrices_and_the_offset_that_it_lacks_is_told():
    export = export_rig(RIG, "orbslam3")
    settings = storage(export.text)
    body, stereo = (settings.getNode(key).mat() for key in ("IMU.T_b_c1", "Stereo.T_c1_c2"))
    assert body.dtype == np.float32 and np.allclose([body, body @ stereo], [IMU_FROM_LEFT, IMU_FROM_RIGHT], atol=1e-6)
    nodes = [settings.getNode(f"IMU.{key}") for key in ("NoiseGyro", "GyroWalk", "NoiseAcc", "AccWalk", "Frequency")]
    assert all(node.isReal() for node in nodes) and [node.real() for node in nodes] == [*NOISE.values(), 400]
    assert "Add -12.00 ms to each frame's stamp" in export.summary() and "no scale factors" in export.summary()


def test_basalts_file_has_the_poses_the_offset_and_scales_that_mend_the_readings():
    found = json.loads(export_rig(RIG, "basalt").text)["value0"]
    for pose, truth in zip(found["T_imu_cam"], (IMU_FROM_LEFT, IMU_FROM_RIGHT), strict=True):
        assert np.allclose(Rotation.from_quat([pose[f"q{axis}"] for axis in "xyzw"]).as_matrix(), truth[:3, :3])
        assert np.allclose([pose[f"p{axis}"] for axis in "xyz"], truth[:3, 3])
    gyroscope, a = np.reshape(found["calib_gyro_bias"][3:], (3, 3)).T, found["calib_accel_bias"]
    accelerometer = np.array([[a[3], 0, 0], [a[4], a[6], 0], [a[5], a[7], a[8]]])
    assert np.allclose([GYROSCOPE + gyroscope @ GYROSCOPE, ACCELEROMETER + accelerometer @ ACCELEROMETER], 1)
    keys = "gyro_noise_std", "gyro_bias_std", "accel_noise_std", "accel_bias_std"
    assert [found[key][0] for key in keys] == [*NOISE.values()] and found["cam_time_offset_ns"] == -12_000_000


def test_the_urdf_has_the_imus_link_and_a_position_that_is_not_known_is_told():
    joint = ElementTree.fromstring(export_rig(RIG, "urdf").text).findall("joint")[-1]
    origin = [np.array(joint.find("origin").get(key).split(), float) for key in ("xyz", "rpy")]
    assert joint.find("child").get("link") == "imu_frame"
    assert np.allclose(origin, [(-0.02, 0.01, 0.03), (0, 0, np.pi / 2)])
    assert "Only the IMU's rotation" in export_rig(replace(RIG, imu=Imu(yaw=90)), "urdf").summary()


def test_a_camchain_whose_rig_a_tool_cannot_hold_still_exports_its_first_lens(tmp_path, capsys):
    chain = yaml.safe_load(export_rig(replace(RIG, imu=Imu(position=(0, 0, 0))), "kalibr").text)
    chain["cam1"]["resolution"][0] += 2
    (tmp_path / "chain.yaml").write_text(yaml.safe_dump(chain))
    assert main(["export", str(tmp_path / "chain.yaml"), "--format", "orbslam3", "-o", str(tmp_path / "o.yaml")]) == 0
    assert "Only the first lens" in capsys.readouterr().err
    assert load_lens(tmp_path / "o.yaml").image_size == RIG.cameras["left"].lens.image_size


def test_the_noise_is_read_in_each_layout_and_a_missing_figure_is_named(tmp_path):
    path, typed = tmp_path / "imu.yaml", "".join(f"{key}: {value:.0e}  # a remark\n" for key, value in NOISE.items())
    for text in (typed, yaml.safe_dump({"imu0": NOISE}), export_rig(RIG, "openvins").imu_text):
        path.write_text(text)
        assert load_noise(path) == ImuNoise(**NOISE)
    path.write_text(typed.partition("\n")[2])
    with pytest.raises(InputError, match=r"imu\.yaml.*gyroscope_noise_density"):
        load_noise(path)


def test_the_imu_follows_cameras_that_are_placed_anew():
    turned = {n: replace(c, mount=Mount(x=-c.mount.y, height=1, yaw=90)) for n, c in RIG.cameras.items()}
    imu, (note,) = carried_imu(RIG, turned)
    assert np.allclose([*imu.position, abs(imu.yaw)], [-0.01, -0.02, 1.03, 180]) and "keeps its pose" in note
    assert imu.time_offsets == RIG.imu.time_offsets
