"""A hand-held rig, from its pictures."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from rigs import SHARED
from rooms import RING, picture, rough, turn_errors

from fisheye_calib import Rig, RigCamera, find_rig, load_rig
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.observations.hints import NO_HINTS
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.solve.rig.estimate import RigRefusal
from fisheye_calib.workflows.rig import solve
from fisheye_calib.workflows.rig.scene import place_in_scene

INDOOR = SHARED / "vehicles" / "indoor"


def poses_of(rig):
    return Transform.stack([vehicle_from_camera(camera.mount) for camera in rig.cameras.values()])


@pytest.fixture
def no_floor(monkeypatch):
    def refuse(*_, **__):
        raise RigRefusal("There is no floor.")

    monkeypatch.setattr(solve, "place_on_floor", refuse)


def solved(mounts, given=("yaw",)):
    rig = Rig({each.name: RigCamera(each.lens, each.mount, given=each.given) for each in rough(mounts, given)})
    return solve.solve_rig(rig, [{name: picture(mount) for name, mount in mounts.items()}], NO_HINTS)


def test_where_there_is_no_floor_the_scene_gives_the_angles(no_floor):
    found = solved(RING)
    assert turn_errors(poses_of(found.rig), RING).max() < 0.15 and not found.doubtful
    assert not found.rig.has_ground and "the lengths were not measured" in found.verdict


def test_cameras_that_look_down_or_have_a_height_wanted_the_floor(no_floor):
    mounts = {name: replace(RING[name], pitch=30, height=0.5) for name in ("front", "left")}
    assert "There is no floor" in solved(mounts, ("yaw", "pitch")).warnings[0]
    for given in (("yaw",), ("yaw", "pitch", "height")):
        with pytest.raises(RigRefusal, match="There is no floor"):
            solved(mounts, given)


def test_a_mirrored_camera_is_named():
    greys = [picture(mount)[:, :: -1 if name == "back" else 1] for name, mount in RING.items()]
    with pytest.raises(RigRefusal, match="picture of back mirrored"):
        place_in_scene(rough(RING), [{i: cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR) for i, grey in enumerate(greys)}])


@pytest.mark.parametrize("indices", [(0, 1, 2, 3), (0,)])
def test_blank_pictures_and_a_lone_camera_are_refused(indices):
    with pytest.raises(RigRefusal, match="Nothing in the scene ties"):
        place_in_scene(rough(RING), [{index: np.zeros((280, 280, 3), np.uint8) for index in indices}])


@pytest.mark.skipif(not INDOOR.is_dir(), reason="The real pictures are not in this repository.")
@pytest.mark.long
def test_a_real_hand_held_rig_with_a_board_that_stands_in_one_of_its_rooms():
    found, reference = find_rig(load_rig(INDOOR / "rough.yaml"), INDOOR / "photos"), load_rig(INDOOR / "reference.yaml")
    mounts = {name: camera.mount for name, camera in reference.cameras.items()}
    assert turn_errors(poses_of(found.rig), mounts).max() < 0.5 and not found.doubtful
