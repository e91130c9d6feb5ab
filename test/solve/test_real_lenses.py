"""Flawed boards, cheap lenses, and the rim beyond the last board."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from boards import WIDE, photographed
from rigs import CAMERA, PLACEMENTS, shared_error

from fisheye_calib import calibrate
from fisheye_calib.geometry.arrays import length, rms
from fisheye_calib.geometry.pixels import cell_centres
from fisheye_calib.lens import KannalaBrandtLens
from fisheye_calib.lens.models.radial import incidence
from fisheye_calib.observations import Capture, Corners
from fisheye_calib.quality.uncertainty import MAP_COLUMNS
from fisheye_calib.sim.boards.printed import Chessboard
from fisheye_calib.sim.boards.rough import rough_camera, rough_capture
from fisheye_calib.sim.moulded import moulded
from fisheye_calib.sim.screen import Display
from fisheye_calib.sim.trials import StripeTrial, random_trial
from fisheye_calib.workflows.calibrate import solve


def four_term_fit(camera, capture):
    """cv2.fisheye, started from the truth."""
    names = "CALIB_RECOMPUTE_EXTRINSIC", "CALIB_FIX_SKEW", "CALIB_USE_INTRINSIC_GUESS"
    flags = sum(getattr(cv2.fisheye, name, None) or getattr(cv2, name) for name in names)
    (x, y), (near, _) = camera.lens.project([[0, 0, 1], [1e-3, 0, 1]])
    start = np.array([[1e3 * (near - x), 0, x], [0, 1e3 * (near - x), y], [0, 0, 1]])
    places = [np.pad(o.measurement.places, [(0, 0), (0, 1)])[None] for o in capture.observations]
    pixels, size = [o.points[None] for o in capture.observations], camera.lens.image_size
    _, k, d, *_ = cv2.fisheye.calibrate(places, pixels, size, start, np.zeros(4), flags=flags)
    return KannalaBrandtLens(
        image_size=size, focal=(k[0, 0], k[1, 1]), centre=(k[0, 2], k[1, 2]), coefficients=tuple(d.ravel())
    )


def rim_error(camera, lens):
    """RMS px from 70 to 95 degrees, at the sides. A ray that the lens lacks counts as 100."""
    theta = np.radians(np.r_[70:96:5, -95:-69:5])
    rays = np.column_stack([np.sin(theta), 0 * theta, np.cos(theta)])
    return rms(np.minimum(np.nan_to_num(length(lens.project(rays) - camera.lens.project(rays)), nan=100), 100))


@pytest.mark.long
def test_boards_that_end_at_70_degrees_and_a_lens_used_out_to_95():
    ours, theirs, held = [], [], []
    for seed in range(18):
        camera = rough_camera(seed)
        capture = rough_capture(camera, seed, out_to_deg=70)
        result = solve(capture)
        ours.append(rim_error(camera, result.lens))
        theirs.append(rim_error(camera, four_term_fit(camera, capture)))
        angles = np.degrees(incidence(camera.lens.unproject(cell_centres(camera.lens.image_size, MAP_COLUMNS))))
        inside, beyond = (np.nanmedian(result.uncertainty_map[zone]) for zone in (angles < 60, np.abs(angles - 90) < 4))
        held.append(beyond > max(3 * inside, ours[-1] / 2))
        assert "short of the rim" in result.quality.warnings[0]
    assert max(ours) < min(max(theirs), 6) and np.median(ours) < np.median(theirs) / 2
    assert np.mean(held) > 0.8


def test_a_bowed_board_has_its_shape_found_and_does_not_bend_the_lens():
    result = solve(photographed(Chessboard(9, 6), bow=(0.004, 0, -0.002)))
    assert WIDE.error_of(result.lens) < 0.02 and result.quality.good
    heights = result.board_heights * 0.24  # m; the corners span less than the sheet
    assert heights[:, 0].mean() - heights[:, 4].mean() == pytest.approx(0.004 * (0.12 / 0.18) ** 2, rel=0.15)
    assert heights[0].mean() < heights[2].mean()


def test_a_board_that_looks_the_same_upside_down_keeps_one_shape():
    camera = rough_camera(3)
    capture = rough_capture(camera, 3, out_to_deg=90)

    def lopsided(observation, turned):
        grid = observation.corners[:, :8] + 0  # 8 by 6, so the colours do not tell the ends apart
        grid[:, 1] += 0.02 * (grid[:, 2] - grid[:, 1])  # one column is misprinted
        return replace(observation, measurement=Corners.of_grid(grid[::-1, ::-1] if turned else grid))

    plain, mixed = (
        solve(Capture(tuple(lopsided(o, every and i % every == 1) for i, o in enumerate(capture.observations))))
        for every in (0, 4)
    )
    assert mixed.quality.residual_px < 1.05 * plain.quality.residual_px


@pytest.mark.parametrize("radius", [np.inf, 100], ids=["flat", "slightly bent"])
def test_a_moulded_lens_gets_a_correction(radius):
    camera = moulded(CAMERA, 1, strength=2)
    result = solve(StripeTrial(camera, PLACEMENTS, Display(radius=radius)).capture())
    assert result.lens.correction is not None and result.quality.good
    assert camera.error_of(result.lens) < min(0.1, result.quality.uncertainty_px)


def test_noisy_boards_earn_no_correction():
    cameras = [replace(rough_camera(seed), lens=rough_camera(seed).lens.ideal) for seed in range(4)]
    assert [solve(rough_capture(camera, 1)).lens.correction for camera in cameras] == [None] * 4


def test_the_reference_moulded_lens(shared):
    result = calibrate(shared / "captures" / "moulded")
    assert shared_error(result.lens, "moulded") < min(0.04, result.quality.uncertainty_px)


def test_a_tilted_sensor_is_found_although_the_poses_hide_it_from_the_residuals():
    camera, capture = random_trial("moulded", 83)
    result = solve(capture)
    assert camera.error_of(result.lens, result.quality.covered_angle_deg) < min(0.02, result.quality.uncertainty_px)


def test_a_correction_that_is_suggested_but_not_earned_widens_the_bound():
    camera, capture = random_trial("moulded", 71)
    result = solve(capture)
    assert result.lens.correction is None
    assert 0.08 < camera.error_of(result.lens, result.quality.covered_angle_deg) < result.quality.uncertainty_px
