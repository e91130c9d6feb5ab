"""The floor solver's parts, on computed evidence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fisheye_calib import Mount
from fisheye_calib.geometry.arrays import unit
from fisheye_calib.geometry.ground import from_ground, to_ground
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.lens import OcamLens
from fisheye_calib.observations.floor import Overlap, OverlapPatches
from fisheye_calib.quality.seams import DECISIVE, Support, holding_seams
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import MOUNTS
from fisheye_calib.solve.rig.floor.assembly import assemble
from fisheye_calib.solve.rig.floor.frame import among_themselves, in_vehicle_frame, laid_on
from fisheye_calib.solve.rig.floor.level import levelled
from fisheye_calib.solve.rig.lenses import through_given
from fisheye_calib.solve.rig.optics import TERMS, Optics

POSES = Transform.stack([vehicle_from_camera(mount) for mount in MOUNTS.values()])  # front, left, right, back
TILTS = np.array([levelled(up) for up in POSES.rotation[:, 2]])
FIGURES = np.array([[m.x, m.y, m.height, m.roll, m.pitch, m.yaw] for m in MOUNTS.values()])
YAWS = FIGURES * [np.nan, np.nan, np.nan, np.nan, np.nan, 1]
MATS = {(0, 1): (4.4, 2), (0, 2): (4.4, -2), (1, 3): (-1.5, 2), (2, 3): (-1.5, -2)}
SPOTS = 0.4 * np.stack(np.meshgrid(np.arange(3) - 1, np.arange(3) - 1), axis=-1).reshape(-1, 2)


@given(st.floats(-180, 180), st.floats(10, 89), st.floats(-180, 180), st.floats(-3, 3), st.floats(-3, 3))
def test_a_point_of_the_ground_comes_back_from_its_ray_and_a_tilt_from_its_up(roll, pitch, yaw, x, y):
    pose, point = vehicle_from_camera(Mount(roll=roll, pitch=pitch, yaw=yaw, height=0.7, x=1, y=-2)), np.array([x, y])
    assert np.allclose(to_ground(pose, unit(from_ground(pose, point))), point)
    assert np.allclose(rotation([0, 0, np.radians(yaw)]) @ levelled(pose.rotation[2]), pose.rotation, atol=1e-7)


@given(st.floats(-3, 3), st.floats(0.1, 10), st.floats(-5, 5))
def test_the_given_figures_undo_any_turn_scale_and_slide_of_the_whole_rig(turn, scale, slide):
    moved = Transform(rotation([0, 0, turn]), np.array([slide, 1, 0])) @ POSES
    moved = Transform(moved.rotation, scale * moved.translation)
    for back in (in_vehicle_frame(FIGURES, moved), laid_on(moved, POSES)):
        assert np.allclose(back.translation, POSES.translation) and np.allclose(back.rotation, POSES.rotation)


def test_the_bounds_leave_out_a_motion_of_the_whole_rig_and_keep_that_of_one_camera():
    turn = np.hstack([np.tile([0, 0, 1.0], (4, 1)), np.cross([0, 0, 1], POSES.translation)]).ravel()
    assert np.allclose(among_themselves(POSES, np.outer(turn, turn), None), 0)
    assert among_themselves(POSES, np.diag(np.eye(24)[1]), None)[1, 1] == pytest.approx(1)


def overlap(pair, score, slip=(0, 0)):
    """The mat of that pair, with the second camera taking another part of it for the same, `slip` m away."""
    spots = MATS[pair] + SPOTS, MATS[pair] + SPOTS + slip
    points = [
        to_ground(Transform(TILTS[camera], np.array([0, 0, 1.0])), unit(from_ground(POSES[camera], own)))
        for camera, own in zip(pair, spots, strict=True)
    ]
    return Overlap(np.stack(points), np.zeros(len(SPOTS), int), score)


def test_a_ring_that_closes_beats_an_overlap_that_scores_better_alone():
    overlaps = {pair: [overlap(pair, 10)] for pair in MATS}
    overlaps[0, 1].insert(0, overlap((0, 1), 13, slip=(0, 2.4)))
    best = next(assemble(overlaps, TILTS, YAWS))
    assert len(best.links) == 4 and np.allclose(laid_on(best.poses, POSES).translation, POSES.translation, atol=1e-3)


def test_given_places_choose_between_overlaps_of_a_chain():
    overlaps = {(0, 1): [overlap((0, 1), 11, slip=(0.6, 0.6)), overlap((0, 1), 10)]}
    assert [next(assemble(overlaps, TILTS[:2], own[:2])).links[0, 1].score for own in (YAWS, FIGURES)] == [11, 10]


def test_a_camera_with_no_overlap_is_left_loose():
    overlaps = {pair: [overlap(pair, 10)] * (3 not in pair) for pair in MATS}
    assert next(assemble(overlaps, TILTS, YAWS)).loose == (3,)


def patches(agreements, is_corner_like=True):
    """One patch in each of the first cells of camera 0, shared with camera 1."""
    count = len(agreements)
    pixels, zeros = 21.0 * np.column_stack(np.divmod(np.arange(count), 20)), np.zeros(count, int)
    return OverlapPatches(zeros, zeros + 1, zeros, pixels, np.array(agreements, float), np.full(count, is_corner_like))


def support(agreements, is_on_mat=False):
    return Support.of(patches(agreements), np.full(len(agreements), is_on_mat), [], [(640, 480)] * 2)


def test_a_seam_holds_on_corners_and_not_on_as_many_edges_nor_on_a_few():
    many, few = [1] * 40 + [0] * 360, [1] * 10 + [0] * 390
    assert holding_seams(patches(many)) == [(0, 1)]
    assert holding_seams(patches(many, is_corner_like=False)) == holding_seams(patches(few)) == []


def test_rivals_are_judged_by_where_they_differ_and_more_of_a_mat_is_no_evidence():
    both, extra = [1] * 300, [1] * 40
    assert support(both + extra).log_odds(support(both + [0] * 40)) > DECISIVE
    assert support(both + extra + [0] * 38).log_odds(support(both + [0] * 40 + [1] * 38)) < 0.1
    assert support(both + extra).log_odds(support(both)) > DECISIVE
    assert support(both + extra, is_on_mat=True).log_odds(support(both, is_on_mat=True)) == 0


def test_a_roll_that_a_lens_file_holds_is_no_turn_of_the_mount():
    rolled = OcamLens(image_size=(640, 480), centre=(320, 240), coefficients=(-200, 0, 0.0015), affine=(1, -0.03, 0.03))
    (refined,) = Optics([rolled], np.ones(1, bool)).adjusted(np.zeros((1, TERMS)))
    (mount,), pixels = through_given(np.eye(3)[None], [refined], [rolled]), [[500, 240], [320, 100]]
    assert np.abs(rolled.unproject(pixels) - refined.unproject(pixels)).max() > 0.02
    assert np.abs(rolled.unproject(pixels) @ mount.T - refined.unproject(pixels)).max() < 0.002
