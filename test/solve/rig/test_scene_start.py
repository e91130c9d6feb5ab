"""The residual of a match, and the start that matches give, on computed matches."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rooms import LENS, RING, computed_matches, poses_of, rough, turn_errors

from fisheye_calib.geometry.arrays import length, unit
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.observations import Matches
from fisheye_calib.rig import Mount
from fisheye_calib.solve.rig.optics import Optics
from fisheye_calib.solve.rig.scene import epipolar_term, relative_poses, start_poses
from fisheye_calib.solve.rig.scene.epipolar import ray_gaps
from fisheye_calib.solve.sparse import Unknowns


@given(st.integers(0, 1000), st.sampled_from([0, 1e-9, 0.03, 2]))
def test_rays_that_meet_in_front_have_no_gap_and_those_that_meet_behind_have_their_whole_angle(seed, baseline):
    rng = np.random.default_rng(seed)
    a, b = (Transform(rotation(rng.normal(size=3)), baseline * rng.normal(size=3)) for _ in range(2))
    points = 3 * unit(rng.normal(size=(20, 3)))
    rays_a, rays_b = (unit(pose.inverse().apply(points)) for pose in (a, b))
    assert length(ray_gaps(a, rays_a, b, rays_b)).max() < 1e-6
    parallax = length(rays_a @ a.rotation.T - rays_b @ b.rotation.T)
    assert np.allclose(length(ray_gaps(a, -rays_a, b, -rays_b)), parallax, atol=1e-6)


def test_the_term_is_in_sigmas_and_its_clusters_keep_the_moments_apart():
    optics, matches = Optics([LENS] * 4), computed_matches(RING, count=900, noise=0.7, moment=3)
    term = epipolar_term(optics, matches)
    errors = length(term.residuals({"cameras": Unknowns(poses_of(RING)), "lenses": optics.unknowns()}))
    assert np.median(errors) == pytest.approx(0.67, abs=0.15) and set(term.clusters // 1_000_000) == {3}


@pytest.mark.parametrize(
    "mounts",
    [
        {name: replace(mount, pitch=45 + mount.pitch) for name, mount in RING.items()},
        {**RING, "left": replace(RING["left"], roll=178)},
        {"right": Mount(y=-0.06, yaw=1), "left": Mount(y=0.06, pitch=2)},
    ],
    ids=["tilted", "one upside down", "stereo"],
)
def test_yaws_alone_give_a_start(mounts):
    assert turn_errors(start_poses(rough(mounts), computed_matches(mounts)), mounts).max() < 0.2


def test_wrong_matches_tie_nothing():
    cameras, matches = rough(RING), computed_matches(RING, count=0)
    assert not relative_poses(cameras, matches, is_bounded=False)
    assert np.allclose(start_poses(cameras, matches).rotation, [camera.pose.rotation for camera in cameras])


def test_like_mats_before_opposite_cameras_do_not_turn_one_round():
    mat = np.random.default_rng(0).uniform(80, 200, (300, 2))
    matches = [*computed_matches(RING, count=40), Matches((0, 2), np.stack([mat, mat + 2]))]
    assert turn_errors(start_poses(rough(RING), matches), RING).max() < 0.5
