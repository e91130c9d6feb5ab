import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fisheye_calib.geometry.arrays import unit
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.lens import PolynomialLens
from fisheye_calib.observations import Tracks
from fisheye_calib.solve.motion.drive.timeline import Timeline
from fisheye_calib.solve.motion.egomotion import find_egomotion

LENS = PolynomialLens.ideal((640, 640), 190.0, "equidistant")


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_any_direction_of_travel_and_turn_is_found_among_a_fifth_of_outliers(seed):
    rng = np.random.default_rng(seed)
    direction, rate = unit(rng.normal(size=3)), rng.normal(0, 0.3, 3)
    points = LENS.unproject(rng.uniform(130, 510, (60, 2))) * rng.uniform(1.5, 8, (60, 1))
    times = np.array([-0.05, 0.05, 0.15])
    pixels = np.stack([LENS.project((points - 3 * t * direction) @ rotation(t * rate)) for t in times], axis=1)
    pixels[:12] += rng.normal(0, 8, (12, 3, 2))
    motion = find_egomotion(LENS, Tracks(np.tile(times + 0.05, (60, 1)), pixels), 0.002)
    assert np.degrees(np.arccos(min(motion.directions[0] @ direction, 1))) < 3
    assert np.allclose(motion.rates[0], rate, atol=0.04)


@given(st.lists(st.floats(0.01, 30), min_size=2, max_size=20))
def test_a_timeline_cuts_the_gaps_and_gives_each_frames_time_back(intervals):
    times = 1.7e9 + np.cumsum(intervals)
    timeline = Timeline.of(times)
    cut = timeline.cut(times)
    assert cut[0] == 0 and np.all((np.diff(cut) > 0) & (np.diff(cut) <= 1.001))
    assert np.allclose(timeline.uncut(cut) - times, 0, atol=1e-6)
