from dataclasses import replace

import numpy as np
import pytest
from rigs import CAMERA, CLEAN, GOOD, PLACEMENTS, calibration, capture_of, flicker, passer_by, shared_error

from fisheye_calib import calibrate
from fisheye_calib.lens import UnifiedLens
from fisheye_calib.sim.camera import Camera, make_camera
from fisheye_calib.sim.capture import CYCLES
from fisheye_calib.sim.screen import Display, placements_round_lens
from fisheye_calib.sim.trials import StripeTrial, random_stripe_trial
from fisheye_calib.workflows.calibrate import solve


def test_a_good_capture_is_called_good_and_needs_no_extra_terms():
    result = calibration()
    assert CAMERA.error_of(result.lens) < CLEAN
    assert result.quality.verdict.startswith("Good")
    assert 90 < result.lens.covered_angle_deg <= 95
    assert (result.lens.aspect, result.lens.decentring) == (1, (0, 0))
    assert result.quality.residual_px <= result.quality.held_out_px < 0.03
    assert set(result.quality.standard_deviations) >= {"u0", "v0", "focal", "a1"}
    assert np.isnan(result.uncertainty_map[0, 0]) and np.nanmedian(result.uncertainty_map) < 0.03


@pytest.mark.parametrize(
    ("kind", "fov", "aspect"),
    [
        ("unified", 90, 1),
        ("eucm", 150, 1),
        ("stereographic", 190, 0.9),
        ("equisolid", 220, 1.06),
        ("double_sphere", 220, 1),
        ("equidistant", 250, 1),
    ],
)
def test_any_lens_with_no_hint(kind, fov, aspect):
    camera = make_camera(kind, (560, 560), fov, aspect=aspect, offset=(12, -9), fill=0.92)
    result = solve(StripeTrial(camera, placements_round_lens(fov, 8), cycle=CYCLES["short"]).capture())
    assert camera.error_of(result.lens) < GOOD
    assert result.lens.aspect == pytest.approx(aspect, abs=1e-4)
    assert not result.quality.warnings


def test_a_decentred_lens_gets_the_tangential_terms():
    lens = UnifiedLens(image_size=(640, 480), focal=(380, 380), centre=(320, 240), xi=1.3, tangential=(1e-3, -1e-3))
    camera = Camera(lens, 190)
    result = solve(StripeTrial(camera, PLACEMENTS).capture())
    assert "decentring" in result.quality.model
    assert camera.error_of(result.lens) < 0.01


def test_a_dim_noisy_camera():
    assert CAMERA.error_of(solve(StripeTrial(replace(CAMERA, gain=0.05, noise=4), PLACEMENTS).capture()).lens) < 0.05


def test_a_moving_pupil_does_not_bias_the_lens():
    assert CAMERA.error_of(solve(StripeTrial(replace(CAMERA, pupil_shift=0.003), PLACEMENTS).capture()).lens) < 0.008


@pytest.mark.parametrize("cycle", [CYCLES["full"], (0, 5, 0, 7, 0, 1, 0, 3)], ids=["full", "diagonals first"])
def test_a_stretched_page(cycle):
    result = solve(StripeTrial(CAMERA, PLACEMENTS, Display(stretch=1.11), cycle).capture())
    assert CAMERA.error_of(result.lens) < 0.012
    assert "by 11.0%" in result.quality.notes[0]


@pytest.mark.parametrize(
    "display", [Display(width=0.56, height=1.0), Display(reflection=0.5)], ids=["portrait", "mirrored"]
)
def test_other_screens(display):
    result = solve(StripeTrial(CAMERA, PLACEMENTS, display).capture())
    assert CAMERA.error_of(result.lens) < 0.01
    assert result.quality.positions == len(PLACEMENTS)
    assert any(reject.kind == "lines" for reject in result.quality.rejects) or not display.reflection


@pytest.mark.parametrize(
    "fault",
    [
        lambda light, step, rng: light * rng.uniform(0.6, 1.2),
        lambda light, step, rng: flicker(light, rng),
        lambda light, step, rng: passer_by(light, 60 + 65 * step),
    ],
    ids=["auto-exposure", "flicker", "passer-by"],
)
def test_unsteady_scenes(fault):
    rng = np.random.default_rng(1)
    found = capture_of(lambda scene, _: [CAMERA.expose(fault(scene.stripes(s), s, rng), rng) for s in range(9)])
    result = solve(found)
    assert CAMERA.error_of(result.lens) < GOOD
    assert result.quality.positions == len(PLACEMENTS)


@pytest.mark.long
def test_the_stated_uncertainty_is_neither_too_small_nor_idle():
    """The quick version of benchmarks/uncertainty.py."""
    ratios = []
    for seed in range(8):
        rig = random_stripe_trial(seed)
        quality = (result := solve(rig.capture())).quality
        ratios.append(rig.camera.error_of(result.lens, quality.covered_angle_deg) / quality.uncertainty_px)
    assert sum(ratio > 1 for ratio in ratios) <= 1
    assert np.median(ratios) > 0.25


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("clean", 0.004),
        ("harsh", 0.02),
        ("wide220", 0.002),
        ("pupil-shift", 0.008),
        ("stretched-display", 0.025),
        ("paper-protocol", 0.015),
        ("stream.mp4", 0.015),
    ],
)
def test_the_reference_captures(shared, name, limit):
    result = calibrate(shared / "captures" / name)
    assert shared_error(result.lens, name.removesuffix(".mp4")) < limit
    assert result.quality.positions == (len(list((shared / "captures" / name).glob("*"))) or 6)
