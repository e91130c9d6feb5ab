"""`check` with a rig file in place of a lens."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import rooms
import yaml

from fisheye_calib.cli.main import main
from fisheye_calib.io.files.lens_file import lens_text


@pytest.fixture(autouse=True)
def room(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lens.yaml").write_text(lens_text(rooms.LENS))
    cameras = {name: {"lens": "lens.yaml", "mount": dict(vars(mount))} for name, mount in rooms.RING.items()}
    cameras["left"]["mount"]["pitch"] += 3
    Path("rig.yaml").write_text(yaml.safe_dump({"cameras": cameras}))
    for name, mount in rooms.RING.items():
        Path("photos", name).mkdir(parents=True)
        cv2.imwrite(f"photos/{name}/1.png", rooms.picture(mount))


def test_the_first_line_names_the_camera_and_the_limit_is_in_degrees(capsys):
    assert main(["check", "rig.yaml", "photos"]) == 1
    assert capsys.readouterr().out.startswith(("Failed: left has turned by 2.9", "Failed: left has turned by 3.0"))
    assert main(["check", "rig.yaml", "photos", "--limit", "4"]) == 0
    assert capsys.readouterr().out.startswith("Passed")


def test_pictures_that_cannot_tell_exit_with_1(capsys):
    for name in rooms.RING:
        cv2.imwrite(f"photos/{name}/1.png", np.zeros((rooms.SIDE, rooms.SIDE), np.uint8))
    assert main(["check", "rig.yaml", "photos"]) == 1
    assert capsys.readouterr().out.startswith("Cannot tell")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rig.yaml photos --limit 0", "Give it in degrees"),
        ("rig.yaml photos --limit nan", "Give it in degrees"),
        ("rig.yaml photos --camera left", "--camera is for a lens"),
        ("rig.yaml photos --odometry /odom", "odometry"),
        ("rig.yaml photos/left", "has no"),
        ("lens.yaml photos --odometry /odom", "--odometry /odom is for our rig file"),
    ],
)
def test_bad_usage_exits_with_2(capsys, words, message):
    assert main(["check", *words.split()]) == 2
    assert message in capsys.readouterr().err
