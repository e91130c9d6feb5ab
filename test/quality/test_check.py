from dataclasses import replace

import numpy as np
import pytest
from rigs import CAMERA, PLACEMENTS, calibration, capture

from fisheye_calib.cli import main
from fisheye_calib.io.files.lens_file import lens_text
from fisheye_calib.observations import Capture
from fisheye_calib.sim.screen import Display
from fisheye_calib.sim.trials import StripeTrial
from fisheye_calib.workflows.check import check_lens


def wrong_at_the_rim(pixels, term=3):
    """The calibrated lens, with its picture of the rim moved by about so many pixels and the middle left right."""
    lens = calibration().lens.with_degree(max(term, calibration().lens.degree))
    coefficients, radius = list(lens.coefficients), 310 / lens.scale
    coefficients[term - 1] += pixels / lens.scale / radius ** (2 * term + 1)
    return replace(lens, coefficients=tuple(coefficients))


def one_position(index):
    return Capture(capture().observations[index : index + 1])


def test_a_full_capture_passes_the_true_lens_and_measures_a_changed_one():
    assert check_lens(CAMERA.lens, capture()).error_px < 0.03
    zoomed = replace(calibration().lens, focal=1.005 * calibration().lens.focal)
    result = check_lens(zoomed, capture())
    assert not result.passed and result.limit_px == 0.5 and "all of the rim" in result.summary()
    assert result.error_px == pytest.approx(CAMERA.error_of(zoomed), rel=0.3)
    assert check_lens(zoomed, capture(), limit_px=5).passed


@pytest.mark.parametrize("index", range(6))
def test_one_position_passes_the_true_lens_at_any_size(index):
    assert check_lens(CAMERA.lens, one_position(index)).passed
    assert check_lens(calibration().lens.resized((1280, 960)), one_position(index)).passed


@pytest.mark.parametrize(("pixels", "term"), [(5, 2), (-5, 3), (5, 7), (10, 3)])
def test_one_position_at_the_rim_fails_a_lens_that_is_wrong_there(pixels, term):
    result = check_lens(wrong_at_the_rim(pixels, term), one_position(2))
    assert not result.passed and not result.curved_screen and result.noise_px < 0.02
    assert check_lens(wrong_at_the_rim(pixels, term), one_position(2), limit_px=2).passed


def test_a_lens_that_is_wrong_only_at_the_very_rim_cannot_drop_the_points_there():
    assert check_lens(wrong_at_the_rim(5, term=10), one_position(2)).residual_px > 0.2


def test_both_outcomes_say_what_was_tested(stills, tmp_path, capsys):
    for lens, status in [(calibration().lens, 0), (wrong_at_the_rim(5), 1)]:
        (tmp_path / "lens.yaml").write_text(lens_text(lens))
        assert main(["check", str(tmp_path / "lens.yaml"), str(stills / "position3")]) == status
        tested = capsys.readouterr().out.partition("Tested: ")[2]
        assert "° from the axis" in tested and "lower left" in tested and "rest of the rim was not tested" in tested


@pytest.mark.parametrize("radius", [1.0, 4.0])
@pytest.mark.parametrize("placements", [PLACEMENTS, PLACEMENTS[2:3]], ids=["all", "one"])
def test_a_curved_monitor_is_blamed_and_not_the_lens(radius, placements):
    summary = check_lens(CAMERA.lens, StripeTrial(CAMERA, placements, Display(radius=radius)).capture()).summary()
    assert summary.startswith("The screen is curved") and "does not fit" not in summary


@pytest.mark.parametrize("radius", [30, 100])
def test_a_screen_that_is_nearly_flat_fails_nothing(radius):
    assert check_lens(CAMERA.lens, StripeTrial(CAMERA, PLACEMENTS[1:2], Display(radius=radius)).capture()).passed


def test_a_lens_with_no_rays_where_the_screen_was_fails():
    result = check_lens(replace(calibration().lens, coefficients=(-0.4,)), one_position(2))
    assert result.error_px == np.inf and "does not fit" in result.summary()
