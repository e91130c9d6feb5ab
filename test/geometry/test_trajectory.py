import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fisheye_calib.geometry.rotations import angle_between, rotation
from fisheye_calib.geometry.trajectory import Knots, motion_between, turn_between
from fisheye_calib.geometry.transform import Transform

vectors = st.tuples(*[st.floats(-1.5, 1.5)] * 3).map(np.array)


@given(vectors, vectors)
def test_the_turn_between_two_rotations_leads_from_one_to_the_other(start, turn):
    assert np.allclose(turn_between(rotation(start), rotation(start) @ rotation(turn)), turn, atol=1e-9)


@given(vectors, vectors, vectors)
def test_a_spline_follows_a_steady_motion_and_beyond_its_ends(start, rate, velocity):
    def true(times):
        return Transform(rotation(start) @ rotation(times[:, None] * rate), times[:, None] * velocity)

    knots, times = Knots.over(2.0, 3.0, 0.1), np.linspace(1.98, 3.12, 17)
    found = knots.poses(true(knots.times), times)
    assert angle_between(found.rotation, true(times).rotation).max() < 1e-4  # rad, at up to 15° a knot
    assert np.allclose(found.translation, true(times).translation)


def test_a_body_on_an_arc_moves_straight_ahead():
    angles = np.array([0.3, 0.7])
    poses = Transform(rotation(angles[:, None] * (0, 0, 1)), 5 * np.c_[np.sin(angles), -np.cos(angles), [0, 0]])
    turn, shift = motion_between(poses[0], poses[1])
    assert np.allclose(turn, (0, 0, 0.4)) and np.allclose(shift, (10 * np.sin(0.2), 0, 0))
