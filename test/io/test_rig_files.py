import itertools
import json
import shutil
from dataclasses import astuple, replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import SAMPLES
from scipy.spatial.transform import Rotation

from fisheye_calib import InputError, LensWarning, Mount, Rig, export_rig, load_lens, load_rig
from fisheye_calib.geometry.window import Window
from fisheye_calib.io.files.rig_file import is_rig_file, rig_text
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import MOUNTS, car_rig

SAMPLE = (SAMPLES / "rig-v1.yaml").read_text()
CAR = car_rig()
angles, metres = st.floats(-180, 180), st.floats(-5, 5)
mounts = st.builds(Mount, roll=angles, pitch=st.floats(-90, 90), yaw=angles, height=st.floats(0, 5), x=metres, y=metres)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    for name in ("lens-v1.yaml", "lens-v2.yaml"):
        shutil.copy(SAMPLES / name, folder)
    return folder


@pytest.fixture(scope="module")
def camchain():
    return export_rig(CAR, "kalibr").text


@pytest.fixture(scope="module")
def basalt():
    imu = Rotation.from_rotvec([2.0, 0.3, -1.0])
    poses = [
        dict(
            zip(
                ["px", "py", "pz", "qx", "qy", "qz", "qw"],
                [*imu.apply(m[:3, 3] + 1), *(imu * Rotation.from_matrix(m[:3, :3])).as_quat()],
                strict=True,
            )
        )
        for m in matrices(CAR)
    ]
    lens = {"camera_type": "ds", "intrinsics": {"fx": 150, "fy": 150, "cx": 320, "cy": 240, "xi": -0.2, "alpha": 0.6}}
    return json.dumps(
        {"value0": {"T_imu_cam": poses, "intrinsics": [lens] * 4, "resolution": [[640, 480]] * 4}}, indent=1
    )


def loaded(folder, text):
    (folder / "rig.yaml").write_text(text, encoding="utf-8")
    return load_rig(folder / "rig.yaml")


def matrices(rig):
    """vehicle_from_camera, 4x4"""
    poses = (vehicle_from_camera(camera.mount) for camera in rig.cameras.values())
    return np.array([[*np.column_stack([pose.rotation, pose.translation]), [0, 0, 0, 1]] for pose in poses])


def relative(rig):
    return np.linalg.inv(matrices(rig)[0]) @ matrices(rig)


def test_version_1_still_opens():
    front, left, back = load_rig(SAMPLES / "rig-v1.yaml").cameras.values()
    assert front.mount == Mount(x=3.57, y=0.04, height=0.72, roll=-3.3, pitch=27.3, yaw=1.1)
    assert (left.topic, left.window, back.window) == ("/sides/image_raw", Window(half="left"), Window((8, 0, 640, 480)))
    assert (left.lens.unproject([50, 60]) == load_lens(SAMPLES / "lens-v2.yaml").unproject([50, 60])).all()


def known(rig):
    return rig.has_ground, rig.has_scale, rig.has_origin


def test_capitals_and_quotes_change_nothing(folder):
    typed = SAMPLE.replace("cameras", "Cameras").replace("lens:", "Lens:").replace("mount", "MOUNT")
    typed = typed.replace("yaw: 91.4", "Yaw: '91.4'").replace("half: left", "half: Left")
    assert loaded(folder, SAMPLE) == loaded(folder, typed) and is_rig_file(folder / "rig.yaml")


@pytest.mark.parametrize("flags", list(itertools.product([True, False], repeat=3)))
def test_what_a_rig_knows_is_written_and_read(folder, flags):
    assert known(loaded(folder, rig_text(Rig(loaded(folder, SAMPLE).cameras, *flags), folder))) == flags


@pytest.mark.parametrize(
    ("mounts", "note", "flags"),
    [
        (["yaw: 0", "yaw: 90"], "", (False, False, False)),
        (["height: 1", "yaw: 90"], "", (True, True, False)),
        (["height: 0, x: 0, y: 0", "height: 0.2, x: 1"], "", (False, True, True)),
        (["height: 1, x: 2", "height: 1, y: 1"], "", (True, True, True)),
        (["height: 1, x: 2"], "and the origin from the given x and y.", (True, True, True)),
        (["height: 1, x: 2"], "and the origin from the given x.", (True, True, False)),
        (["height: 1, x: 2"], "and the origin from the middle of the cameras.", (True, True, False)),
        (["height: 1, x: 2"], "No floor was used, so the level, the heading and the origin", (False, True, False)),
    ],
)
def test_a_file_that_does_not_say_what_it_knows_shows_it_by_its_mounts_and_notes(folder, mounts, note, flags):
    cameras = ", ".join(f"c{number}: {{lens: lens-v1.yaml, mount: {{{mount}}}}}" for number, mount in enumerate(mounts))
    assert known(loaded(folder, f"cameras: {{{cameras}}}\nquality: {{notes: ['{note}']}}")) == flags


def test_a_misspelt_flag_is_warned_of(folder):
    with pytest.warns(LensWarning, match="Did you mean 'has_origin'"):
        loaded(folder, SAMPLE + "has_orgin: false\n")


def test_a_camchain_of_ours_keeps_what_the_rig_knows(folder, camchain):
    assert known(loaded(folder, camchain)) == (True, True, True)
    stereo = Rig(dict(list(CAR.cameras.items())[:1]), has_ground=False, has_scale=False, has_origin=False)
    assert known(loaded(folder, export_rig(stereo, "kalibr").text)) == (False, False, False)


def test_a_rig_with_no_origin_is_not_fixed_to_base_link_without_a_warning():
    loose = replace(CAR, has_origin=False)
    assert not export_rig(CAR, "urdf").warnings and not export_rig(loose, "urdf", base_frame="cameras").warnings
    assert "no known origin" in export_rig(loose, "urdf").summary()
    assert (
        "no known ground" in export_rig(replace(CAR, has_ground=False), "urdf", base_frame="base_footprint").summary()
    )


def test_a_camera_says_what_its_lens_file_does_not(tmp_path):
    (tmp_path / "kd.yaml").write_text("{K: [300, 0, 320, 0, 300, 240, 0, 0, 1], D: [0.01, 0, 0, 0]}")
    with pytest.raises(InputError, match=r"camera 'a'.*kd\.yaml.*image_size: \["):
        loaded(tmp_path, "cameras: {a: {lens: kd.yaml}}")
    rig = loaded(tmp_path, "cameras: {a: {lens: kd.yaml, image_size: 640x480, lens_model: pinhole}}")
    lens = load_lens(tmp_path / "kd.yaml", image_size=(640, 480), model="pinhole")
    assert rig.cameras["a"].lens == loaded(tmp_path, rig_text(rig, tmp_path)).cameras["a"].lens == lens


@settings(max_examples=10)
@given(mounts, st.text(min_size=1).filter(str.isprintable).filter(str.isascii))
def test_write_then_read(folder, mount, topic):
    cameras = dict(loaded(folder, SAMPLE).cameras)
    cameras["no"] = replace(cameras["left"], mount=mount, topic=topic)
    again = loaded(folder, rig_text(Rig(cameras), folder, {"verdict": "Good"})).cameras
    assert list(again) == list(cameras)
    for a, b in zip(again.values(), cameras.values(), strict=True):
        assert np.allclose(astuple(a.mount), astuple(b.mount), atol=1e-5, rtol=0)
        assert (a.topic, a.window, a.lens_file, a.lens_camera) == (b.topic, b.window, b.lens_file, b.lens_camera)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lens-v2.yaml", "gone.yaml", "camera 'left'.*gone.yaml"),
        ("lens-v2.yaml", "rig.yaml", "camera 'left'.*rig.yaml"),
        ("height: 1.02", "height: .nan", "camera 'left'.*height"),
        ("height: 1.02", "height: -1", "camera 'left'.*height"),
        ("pitch: 55.1", "pich: 55.1", "camera 'left'.*pich"),
        ("half: left", "half: middle", "camera 'left'.*middle"),
        ("    lens: lens-v2.yaml\n", "", "camera 'left'.*'lens' is missing"),
        ("x: 1.87", "x: 1,87", "camera 'left'.*a point, not a comma"),
        ("yaw: 91.4", "yaw:91.4", "camera 'left'.*space after the colon"),
        ("half: left", "lens_model: bent", "camera 'left'.*no lens model 'bent'"),
        ("half: left", "image_size: large", "camera 'left'.*like 1920x1080"),
        ("format_version: 1", "has_origin: maybe", "true or false"),
        pytest.param(
            "cameras:", "cameras:" + "".join(f"\n  c{n}: {{}}" for n in range(497)), "500 cameras.*16", id="500"
        ),
        ("  left:", "  front:", "repeats the key 'front'"),
        ("  left:", "  <b>:", "<b>.*no valid topic name"),
        ("format_version: 1", "format_version: 2", "newer release"),
    ],
)
def test_a_damaged_rig_is_refused_naming_the_camera_and_the_file(folder, old, new, message):
    with pytest.raises(InputError, match=f"rig.yaml: .*{message}"):
        loaded(folder, SAMPLE.replace(old, new))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["ours", "kalibr", "basalt"])
@given(
    st.floats(0, 1), st.integers(0, 40), st.sampled_from(["", "[", "{}", "-", "1e999", "null", "\n", ": ", "é", "*a"])
)
def test_damage_gives_a_rig_or_a_message(folder, camchain, basalt, kind, where, removed, put):
    text = {"ours": SAMPLE, "kalibr": camchain, "basalt": basalt}[kind]
    at = int(where * len(text))
    try:
        rig = loaded(folder, text[:at] + put + text[at + removed :])
    except InputError as error:
        assert str(error).startswith(str(folder / "rig.yaml"))
    else:
        assert np.isfinite(matrices(rig)).all()


def test_a_camchain_has_kalibrs_meaning_and_comes_back_whole(folder, camchain):
    chain, truth = yaml.safe_load(camchain), matrices(CAR)
    point = np.array([5.0, 2, 0, 1])
    in_cam1, in_cam2 = (np.linalg.solve(truth[index], point) for index in (1, 2))
    assert np.allclose(chain["cam2"]["T_cn_cnm1"] @ in_cam1, in_cam2) and "T_cn_cnm1" not in chain["cam0"]
    assert {1, 2} <= set(chain["cam0"]["cam_overlaps"]) and chain["cam3"]["rostopic"] == "/back/image_raw"
    again = loaded(folder, camchain)
    assert list(again.cameras) == list(MOUNTS) and np.allclose(matrices(again), truth)
    ray = [0.5, -0.2, 0.4]
    assert np.allclose(again.cameras["left"].lens.project(ray), CAR.cameras["left"].lens.project(ray), atol=0.05)


@pytest.mark.parametrize("kind", ["T_cn_cnm1", "T_cam_imu", "T_imu_cam", "basalt"])
def test_another_tools_rig_is_levelled_and_can_be_written_as_ours(folder, tmp_path, camchain, basalt, kind):
    chain = yaml.safe_load(camchain)
    for section, pose in zip(chain.values(), matrices(CAR), strict=True):
        section.pop("T_cam_vehicle", None)
        if "imu" in kind:
            section.pop("T_cn_cnm1", None)
            section[kind] = (pose if kind == "T_imu_cam" else np.linalg.inv(pose)).tolist()
    rig = loaded(folder, basalt if kind == "basalt" else yaml.safe_dump(chain))
    assert np.allclose(relative(rig), relative(CAR)) and known(rig) == (False, True, False)
    found = [camera.mount for camera in rig.cameras.values()]
    assert np.allclose([found[0].x, found[0].y, found[0].yaw, min(mount.height for mount in found)], 0)
    assert np.allclose([mount.pitch for mount in found], [mount.pitch for mount in MOUNTS.values()], atol=3)
    assert all("height" not in camera.given for camera in rig.cameras.values())
    assert np.allclose(matrices(loaded(tmp_path, rig_text(rig, tmp_path))), matrices(rig), atol=1e-4)


@pytest.mark.parametrize("matrix", [None, np.diag([1, 1, -1, 1]).tolist(), (2 * np.eye(4)).tolist(), [[1, 0, 0]]])
def test_a_camchain_with_a_broken_link_is_refused(folder, camchain, matrix):
    chain = yaml.safe_load(camchain)
    chain["cam2"]["T_cn_cnm1"] = matrix
    with pytest.raises(InputError, match=r"camera 'cam2'.*T_cn_cnm1"):
        loaded(folder, yaml.safe_dump(chain))


def test_a_chain_that_contradicts_its_imu_poses_is_warned_of(folder, camchain, recwarn):
    chain = yaml.safe_load(camchain)
    for section, pose in zip(chain.values(), matrices(CAR), strict=True):
        section["T_cam_imu"] = np.linalg.inv(pose).tolist()
    loaded(folder, yaml.safe_dump(chain))
    assert not [warning for warning in recwarn if "disagree" in str(warning.message)]
    chain["cam2"]["T_cam_imu"][0][3] += 0.1
    with pytest.warns(UserWarning, match="disagree about cam2"):
        assert np.allclose(matrices(loaded(folder, yaml.safe_dump(chain))), matrices(CAR))


def test_real_files_of_kalibr_and_basalt(shared):
    left, right = load_rig(shared / "lens-files" / "basalt-tumvi-ds.json").cameras.values()
    assert right.mount.y == pytest.approx(-0.101, abs=0.001) and abs(left.mount.pitch) < 3
    with pytest.warns(UserWarning, match="T_cam_imu disagree"):  # they do in this published file
        drone = load_rig(shared / "lens-files" / "kalibr-omni.yaml").cameras
    assert drone["cam1"].mount.yaw == pytest.approx(90.5, abs=0.1)
    assert drone["cam3"].topic == "/arducam/image_3/compressed"


@given(mounts)
def test_the_urdf_places_the_optical_frame(mount):
    rig = Rig({"nose": replace(CAR.cameras["front"], mount=mount)})
    pose, parent = np.eye(4), "base_link"
    for joint in ElementTree.fromstring(export_rig(rig, "urdf").text).iter("joint"):
        assert joint.find("parent").get("link") == parent
        xyz, rpy = (np.array(joint.find("origin").get(key).split(), float) for key in ("xyz", "rpy"))
        pose = pose @ [*np.column_stack([Rotation.from_euler("xyz", rpy).as_matrix(), xyz]), [0, 0, 0, 1]]
        parent = joint.find("child").get("link")
    assert parent == "nose_camera_optical_frame" and np.allclose(pose, matrices(rig)[0], atol=1e-7)


def test_users_text_stays_text():
    text = '"/><b>&amp;: #'
    rig = Rig({text: replace(CAR.cameras["front"], topic=text, window=Window(half="top"))})
    robot = ElementTree.fromstring(export_rig(rig, "urdf", base_frame=text).text)
    assert robot.find("joint/parent").get("link") == text and robot.find("link").get("name").startswith(text)
    export = export_rig(rig, "kalibr")
    assert yaml.safe_load(export.text)["cam0"]["rostopic"] == text and "top half" in export.summary()
    with pytest.raises(InputError, match="Choose one of kalibr, urdf"):
        export_rig(rig, "colmap")
