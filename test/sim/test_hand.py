"""The tablet in the hand."""

from dataclasses import replace
from itertools import islice

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fisheye_calib.geometry.arrays import length
from fisheye_calib.lens.models.radial import incidence
from fisheye_calib.sim.boards.hand import TABLET, render_walk
from fisheye_calib.sim.boards.sheet import Sheet
from fisheye_calib.sim.boards.walk import Walk
from fisheye_calib.sim.camera import GAMMA, make_camera

CAMERA = replace(make_camera(size=(480, 400)), pupil_shift=0.002, noise=0.0)
TIMES = np.arange(0, 20, 0.01)


def light_at(time, **options):
    return (next(islice(render_walk(CAMERA, rate=1 / time, **options), 1, None)).astype(np.float32) / 255) ** GAMMA


def corners_at(time, readout):
    """Returns the tablet's (N, 2) corners in a frame, each as its own row catches it. Unseen ones are NaN."""
    walk, corners = Walk(195), TABLET.corners()
    delays = np.zeros(len(corners))
    for _ in range(6):  # the row decides the time, and the time the row
        pixels = Sheet(TABLET.artwork().half_size, *walk.poses(time + delays)).project(CAMERA, corners)
        rows = pixels[:, 1] / (CAMERA.lens.image_size[1] - 1)
        delays = np.where(np.isnan(rows), delays, readout * (rows - 0.5))
    return pixels


def test_the_walk_goes_from_the_centre_round_the_rim_with_pauses():
    _, centres = Walk(195, tremor=0).poses(TIMES)
    off_axis, speed = np.degrees(incidence(centres)), length(np.diff(centres, axis=0)) / 0.01
    x, y, _ = centres[off_axis > 55].T
    assert off_axis[0] == 0 and np.histogram(np.arctan2(y, x), 12, (-np.pi, np.pi))[0].all()
    assert 0.11 <= length(centres).min() < length(centres).max() <= 0.15
    assert 0.05 < (speed < 1e-9).mean() < 0.25 and speed.max() < 0.3


def test_the_tremor_has_its_size_and_its_band():
    (still, at_rest), (shaken, moved) = (Walk(195, tremor=tremor).poses(TIMES) for tremor in (0, 2))
    turns = np.degrees(Rotation.from_matrix(still.swapaxes(1, 2) @ shaken).as_rotvec())
    assert (moved - at_rest).std(axis=0) == pytest.approx([1e-3] * 3, rel=0.1)
    assert turns.std(axis=0) == pytest.approx([0.3] * 3, rel=0.1)
    power, hertz = np.abs(np.fft.rfft(turns[:, 0])) ** 2, np.fft.rfftfreq(len(TIMES), 0.01)
    assert power[(hertz > 0.9) & (hertz < 10.1)].sum() > 0.98 * power.sum()


def test_each_row_catches_the_corners_at_its_own_time():
    rolling, at_once = (corners_at(8.0, readout) for readout in (0.1, 0))
    seen = np.isfinite(rolling + at_once)[:, 0]
    start = rolling[seen, None].astype(np.float32)
    found = cv2.cornerSubPix(light_at(8.0, readout=0.1), start, (3, 3), (-1, -1), (3, 20, 1e-3))[:, 0]
    assert np.median(length(found - rolling[seen])) < 0.08 and np.median(length(found - at_once[seen])) > 0.5


def test_a_long_exposure_is_the_mean_of_short_ones():
    instants = [light_at(11.0 + offset, tremor=0, exposure=0) for offset in np.linspace(-0.027, 0.027, 10)]
    blurred = light_at(11.0, tremor=0, exposure=0.06)
    assert np.abs(blurred - np.mean(instants, axis=0)).max() < 0.02 and np.abs(blurred - instants[5]).max() > 0.1


def test_the_room_stands_still_and_a_seed_repeats():
    first, again = (np.array(list(render_walk(CAMERA, seconds=2, rate=2, seed=3))) for _ in range(2))
    assert first.shape == (4, 400, 480) and first.dtype == np.uint8 and (first == again).all()
    assert 0.4 < (first[0] == first[2])[CAMERA.transmission > 0].mean() < 0.9
