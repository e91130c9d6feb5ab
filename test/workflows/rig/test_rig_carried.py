"""Which moments of a recording are searched for a carried board, and which boards count as carried."""

import numpy as np

from fisheye_calib.observations import Corners, Frame
from fisheye_calib.observations.hints import NO_HINTS, BoardHints
from fisheye_calib.workflows.rig import carried

GRID = np.stack(np.meshgrid(np.arange(5.0), np.arange(4.0)), axis=-1)
MAT = Corners.of_grid(300 + 20 * GRID)


def recording(levels):
    for number, level in enumerate(levels):
        yield dict.fromkeys((0, 1), Frame(np.full((8, 8, 3), level, np.uint8), stamp=float(number)))


def search_with(monkeypatch, boards_at):
    """Replaces the detector by a function of the picture's grey level, and returns the list of the levels searched."""
    levels = []

    def find_boards(grey, hints):
        levels.append(int(grey[0, 0]))
        return boards_at(int(grey[0, 0]))

    monkeypatch.setattr(carried, "find_boards", find_boards)
    return levels


def test_a_long_recording_is_searched_to_its_end_and_the_mat_is_left_out(monkeypatch):
    levels = search_with(monkeypatch, lambda level: [MAT, Corners.of_grid(level + 9 * GRID)])
    moments = carried.find_carried(recording(np.arange(2000) * 7 % 251), NO_HINTS)
    assert len(levels) < 2 * 400 and len(moments) > 300 and moments[-1][0].stamp > 1950
    assert not any(view.corners is MAT for moment in moments for view in moment.values())


def test_a_still_scene_is_searched_once(monkeypatch):
    levels = search_with(monkeypatch, lambda _: [MAT])
    assert not carried.find_carried(recording([100, 101, 99] * 20), NO_HINTS) and len(levels) == 2


def test_the_named_size_picks_one_of_two_boards(monkeypatch):
    search_with(monkeypatch, lambda level: [Corners.of_grid(level + 9 * GRID), Corners.of_grid(level + 9 * GRID[:3])])
    for hints, count in ((NO_HINTS, 20), (BoardHints(size=(3, 5)), 15), (BoardHints(size=(9, 9)), 20)):
        assert len(carried.find_carried(recording([0, 50, 100]), hints)[0][0].corners.pixels) == count
