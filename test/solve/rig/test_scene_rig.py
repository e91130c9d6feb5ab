"""A rig with no ground, on computed matches: its bounds, and each way in which it must not pass."""

from dataclasses import replace

import numpy as np
import pytest
from rooms import LENS, RING, SIDE, computed_matches, rough, turn_errors

from fisheye_calib.lens.base import reframed
from fisheye_calib.rig import Mount
from fisheye_calib.solve.rig.estimate import RigRefusal
from fisheye_calib.solve.rig.scene import place_by_scene

STEREO = {"left": Mount(y=0.1, pitch=2), "right": Mount(y=-0.1, yaw=1)}
BACK_TO_BACK = {"front": Mount(x=0.01, yaw=1), "back": Mount(x=-0.01, yaw=178, roll=2, pitch=1)}


def exchanged(mounts, first, second):
    return {**mounts, first: mounts[second], second: mounts[first]}


@pytest.mark.parametrize("mounts", [RING, STEREO, BACK_TO_BACK], ids=["ring", "stereo", "back to back"])
def test_the_angles_are_found_and_the_lengths_stay_as_given(mounts):
    cameras = rough(mounts, ("yaw", "x", "y"))
    found = place_by_scene(cameras, computed_matches(mounts, count=300))
    assert (turn_errors(found.poses, mounts) < found.bounds[:, 0]).all() and found.bounds[:, 0].max() < 0.5
    assert np.array_equal(found.poses.translation, [camera.pose.translation for camera in cameras])
    assert not (found.has_ground or found.has_scale or found.doubts or found.warnings) and "unknown" in found.notes[0]
    assert found.lens_trial is None if mounts is BACK_TO_BACK else not found.lens_trial.is_changed.any()
    assert all(0.03 < link.step < 0.2 for link in found.links) and all(len(own.matches) for own in found.marks)


@pytest.mark.parametrize(
    ("pair", "given", "message"),
    [
        (("front", "left"), ("yaw",), "fit them with front and left exchanged"),
        (("left", "right"), ("yaw",), "upside down, or with .*left and right exchanged"),
        (("left", "right"), ("yaw", "roll"), "fit them with .*left and right exchanged"),
    ],
)
def test_exchanged_cameras_are_named(pair, given, message):
    with pytest.raises(RigRefusal, match=message) as refusal:
        place_by_scene(rough(RING, given), computed_matches(exchanged(RING, *pair)))
    assert refusal.value.is_final


def test_a_wrong_yaw_is_not_blamed_on_the_cables():
    with pytest.raises(RigRefusal, match="Check each yaw") as refusal:
        place_by_scene(rough({**RING, "left": Mount(yaw=-90)}), computed_matches(RING))
    assert not refusal.value.is_final


def test_an_exchanged_stereo_pair_is_doubted():
    found = place_by_scene(rough(STEREO, ("yaw", "y")), computed_matches(exchanged(STEREO, "left", "right")))
    assert any("on the other side" in doubt for doubt in found.doubts)


def test_a_camera_in_another_room_is_named():
    pairs = zip(computed_matches(RING), computed_matches(RING, count=0), strict=True)
    with pytest.raises(RigRefusal, match="Nothing in the scene ties back to"):
        place_by_scene(rough(RING), [wrong if 2 in right.cameras else right for right, wrong in pairs])


def test_a_rig_that_turned_between_its_cameras_pictures_is_doubted():
    late = {**STEREO, "right": replace(STEREO["right"], pitch=9)}
    found = place_by_scene(rough(STEREO), [*computed_matches(STEREO), *computed_matches(late, seed=1, moment=1)])
    assert any("moments do not agree" in doubt for doubt in found.doubts)


def test_a_far_scene_does_not_blame_true_lenses():
    for seed in range(4):
        matches = computed_matches(STEREO, seed, count=1000, distances=(500, 1000), noise=0.2)
        assert not place_by_scene(rough(STEREO, ("yaw", "x", "y")), matches).lens_trial.is_changed.any()


def test_a_lens_that_does_not_fit_is_found_and_mended():
    cameras, matches = rough(RING), computed_matches(RING, count=250)
    cameras[1] = replace(cameras[1], lens=reframed(LENS, (2, 0, SIDE, SIDE), (SIDE, SIDE)))
    found = place_by_scene(cameras, matches, refine_lenses=True)
    assert found.lens_trial.turns_deg[1] > 0.7 and turn_errors(found.poses, RING).max() < 0.3
