"""Rendered boards that several tests share."""

from dataclasses import replace

import numpy as np

from fisheye_calib.detect.boards.search import find_boards, observations_of
from fisheye_calib.geometry.neighbours import nearest_neighbours
from fisheye_calib.observations import Capture, Frame
from fisheye_calib.sim.boards.printed import board_placements, render_board, true_corners
from fisheye_calib.sim.camera import make_camera

WIDE = replace(make_camera("double_sphere", (960, 960), 195), pupil_shift=0.002)


def photograph(board, placement, camera=WIDE, **settings):
    return camera.expose(render_board(camera, board, placement, **settings), np.random.default_rng(placement.room))


def photographed(board, count=14, camera=WIDE, seed=0, **settings):
    """A careful user's capture."""
    frames = [Frame(photograph(board, p, camera, **settings)) for p in board_placements(camera.fov, board, count, seed)]
    return Capture(tuple(o for i, f in enumerate(frames) for o in observations_of(str(i), f, find_boards(f.image))))


def compared(found, board, placement, camera=WIDE):
    """The share of the visible corners that were found, each one's error in px, and which true corner it is."""
    truth = true_corners(camera, board, placement)
    visible = np.flatnonzero(np.isfinite(truth).all(axis=1))
    nearest, errors = nearest_neighbours(found.pixels, truth[visible], 1)
    return len(found.pixels) / len(visible), errors[:, 0], visible[nearest[:, 0]]
