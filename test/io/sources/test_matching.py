import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fisheye_calib.io.sources.matching import Matcher


def camera(name, rate, *, start=0.0, end=2.0, delay=0.0, clock=100.0):
    """(arrival, name, stamp) for each frame"""
    return [(time + delay, name, time + clock) for time in np.arange(start, end, 1 / rate)]


def play(*cameras, until=2.2):
    """(now, moment) for each; a frame is its own stamp. A timer ticks as the node's does."""
    matcher, moments = Matcher(frames[0][1] for frames in cameras), []
    ticks = [(now, "", 0) for now in np.arange(0, until, 0.03)]
    for now, name, stamp in sorted(sum(cameras, ticks)):
        if name:
            matcher.add(name, stamp, stamp, now)
        moments += [(now, moment) for moment in matcher.take(now)]
    return moments, matcher


@given(st.floats(0, 0.03), st.floats(0, 0.06), st.sampled_from([10, 15, 30]))
def test_each_frame_of_the_fastest_camera_gets_the_nearest_of_the_others(offset, delay, rate):
    others = camera("b", rate, start=offset, delay=delay * (rate == 30))
    moments, _ = play(others, camera("c", 30, start=0.02), camera("a", 30))
    steady = [moment for now, moment in moments if 0.5 < now < 1.9]
    assert np.allclose(np.diff([moment.time for moment in steady]), 1 / 30) and len(steady) > 38
    for moment in steady:
        assert abs(moment.frames["b"] - moment.time) <= 0.5 / rate + 1e-9
        assert abs(moment.frames["a"] - moment.time) <= 0.5 / 30 + 1e-9


@pytest.mark.parametrize("stopping", "ab")
def test_a_camera_that_stops_is_dropped_in_time_and_the_rest_goes_on(stopping):
    cameras = [camera(name, 30, end=1 if name == stopping else 3) for name in "ab"]
    moments, _ = play(*cameras, camera(stopping, 30, start=2, end=3), until=3)
    gone = [now for now, moment in moments if stopping not in moment.frames]
    assert 1.2 < min(gone) < 1.4 and 1.95 < max(gone) < 2.05
    assert np.diff([now for now, _ in moments]).max() < 0.17 and (np.diff([m.time for _, m in moments]) > 0).all()


def test_when_all_stop_the_last_moment_is_empty():
    moments, matcher = play(camera("a", 30, end=1), camera("b", 30, end=1))
    assert moments[0][1].frames.keys() == {"a", "b"}
    assert moments[-1][1].frames == {} and moments[-1][0] < 1.4
    assert matcher.problems(2) == {"a": "has stopped", "b": "has stopped"}


@pytest.mark.parametrize(("clock", "word"), [(5.0, "behind"), (900.0, "ahead")])
def test_a_camera_on_another_clock_is_named_and_the_others_go_on(clock, word):
    moments, matcher = play(camera("a", 30, clock=clock), camera("b", 30), camera("c", 30))
    assert all(moment.frames.keys() == {"b", "c"} for now, moment in moments if 0.2 < now < 2)
    assert list(matcher.problems(2)) == ["a"] and word in matcher.problems(2)["a"]


def test_a_driver_that_repeats_its_last_frame_is_not_shown_frozen():
    frozen = [(now, name, min(stamp, 101)) for now, name, stamp in camera("a", 30)]
    moments, _ = play(frozen, camera("b", 30))
    assert {tuple(moment.frames) for now, moment in moments if now > 1.5} == {("b",)}


def test_a_bag_that_loops_and_frames_without_stamps():
    looped = [[(now, name, stamp % 1 + 50) for now, name, stamp in camera(name, 30)] for name in "ab"]
    unstamped = [[(now, name, None) for now, name, _ in camera(name, 30)] for name in "ab"]
    for cameras in (looped, unstamped):
        assert 56 <= sum(len(moment.frames) == 2 for _, moment in play(*cameras)[0]) <= 60
