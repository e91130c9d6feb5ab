import json

import numpy as np
import pytest
from rigs import SAMPLES
from scipy.spatial.transform import Rotation

from fisheye_calib import InputError, load_rig
from fisheye_calib.cli import main
from fisheye_calib.rig import vehicle_from_camera

FRONT = json.loads((SAMPLES / "lens-samples" / "woodscape.json").read_text())
TURNED = Rotation.from_euler("z", 90, degrees=True) * Rotation.from_quat(FRONT["extrinsic"]["quaternion"])
LEFT = FRONT | {"name": "MVL", "extrinsic": {"quaternion": TURNED.as_quat().tolist(), "translation": [2, 1, 0.9]}}


@pytest.fixture
def folder(tmp_path):
    for name, document in (("00001_FV", FRONT), ("00002_MVL", LEFT), ("00005_FV", FRONT)):
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    return tmp_path


def test_a_folder_a_pattern_and_one_file_are_rigs(folder, capsys):
    rig = load_rig(folder)
    front, left = (rig.cameras[name].mount for name in ("FV", "MVL"))
    assert [front.x, front.height, front.pitch, front.roll, left.yaw] == pytest.approx(
        [3.62, 0.71, 20, 0, 90], abs=0.01
    )
    assert np.allclose(vehicle_from_camera(left).rotation, TURNED.as_matrix()) and rig.has_ground and rig.has_origin
    assert load_rig(folder / "0000[12]*.json") == rig and list(load_rig(folder / "00002_MVL.json").cameras) == ["MVL"]
    assert main(["export", str(folder), "--format", "kalibr"]) == 0 and "camera_name: MVL" in capsys.readouterr().out


def test_our_rig_file_takes_the_pose_unless_it_has_a_mount(folder):
    (folder / "rig.yaml").write_text("cameras: {a: {lens: 00001_FV.json}, b: {lens: 00002_MVL.json, mount: {yaw: 5}}}")
    a, b = load_rig(folder / "rig.yaml").cameras.values()
    assert (a.mount.height, b.mount.height, b.mount.yaw) == (0.71, 0, 5) and "height" in a.given


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (LEFT | {"name": "FV"}, "one vehicle's files"),
        ({"K": [1]}, "none of WoodScape's"),
        (LEFT | {"extrinsic": {"quaternion": [0, 0, 0, 0], "translation": [0, 0, 1]}}, "not of length 1"),
    ],
)
def test_a_file_that_does_not_belong_is_named(folder, document, message):
    (folder / "00009.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"00009.json: .*{message}"):
        load_rig(folder)
