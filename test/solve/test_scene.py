"""A lens with no target: what a scene gives, what it refuses, and what it can test."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import CAMERA, capture_of, error_px, forest, street

from fisheye_calib import CalibrationError, Rectifier, View, calibrate, load_lens
from fisheye_calib.api.lens import Calibration
from fisheye_calib.cli.main import main
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.quality.scene_bound import count_scenes
from fisheye_calib.quality.scene_check import judge_lens_on_scene
from fisheye_calib.solve.scene.calibration import SceneEstimate
from fisheye_calib.solve.scene.curve import SceneLens
from fisheye_calib.workflows.calibrate import solve

LENSES = st.builds(
    SceneLens.shaped,
    st.just((640, 480)),
    st.just(np.array([322.0, 236.0])),
    st.floats(0.9, 1.2),
    st.just(300.0),
    st.floats(0.8, 2.0),
    st.floats(-0.08, 0.1),
)
PIXELS = np.random.default_rng(0).uniform((130, 60), (510, 420), (40, 2))


@given(LENSES)
def test_the_curve_has_the_derivatives_that_it_states_and_keeps_its_rays_in_the_papers_form(lens):
    rays, steps = lens.unproject(PIXELS), np.diag([1e-3, 1e-3, 1e-6, 1e-3, 1e-3, 1e-3, 1e-3])
    differences = np.dstack([(lens.moved(step).project(rays) - lens.project(rays)) / step.max() for step in steps])
    assert lens.pixels_by_parameters(PIXELS) == pytest.approx(differences, abs=0.02)
    assert lens.polynomial(4).project(rays) == pytest.approx(PIXELS, abs=0.3)


@given(LENSES, st.floats(0.9, 1.1))
def test_a_stretched_lens_has_the_same_undistorted_picture_at_another_size(lens, factor):
    near = lens.centre + (PIXELS - lens.centre) / 3
    before, after = (
        rays[:, :2] / rays[:, 2:] for rays in (lens.unproject(near), lens.stretched(factor).unproject(near))
    )
    assert after == pytest.approx(factor * before, rel=0.005)


@pytest.fixture(scope="module")
def alone():
    return solve(capture_of(street()))


def test_one_picture_of_a_street_gives_a_lens_that_is_never_called_good(alone, tmp_path):
    quality = alone.quality
    assert error_px(alone.lens) < 0.6 and 3 < quality.uncertainty_px < 6 and quality.iterations > 0
    assert quality.verdict.startswith("Usable") and "fit for viewing only. A screen" in quality.warnings[0]
    report = Calibration.of(alone).save(tmp_path / "lens.yaml").read_text()
    assert "The lines that were used" in report and "Straightened" in report
    assert error_px(load_lens(tmp_path / "lens.yaml"), alone.lens) < 1e-6


def test_a_scene_passes_the_true_lens_and_fails_one_of_another_mode(alone):
    right, wrong = (judge_lens_on_scene(lens, alone, None) for lens in (CAMERA.lens, replace(alone.lens, focal=140)))
    assert right.passed and "A smaller error would not show" in right.summary()
    assert not wrong.passed and "for this mode" in wrong.summary()
    assert judge_lens_on_scene(replace(alone.lens, focal=140), alone, 50).passed


def test_many_frames_of_one_wall_are_one_scene():
    def scenes(*pictures):
        return count_scenes(SceneEstimate(None, capture_of(*pictures).observations, (), ()), CAMERA.lens)

    turned = [cv2.warpAffine(street(), cv2.getRotationMatrix2D((226, 196), turn, 1), (440, 400)) for turn in (0, 7, 20)]
    assert scenes(*turned) == 1 and scenes(street(), forest(0)) == 2


def undistorted():
    return [Rectifier(CAMERA.lens, [View("flat", width=480, height=360, fov=100)]).rectify(street())["flat"]]


def stabilized():
    shifts = (-9, 4), (8, 7), (1, -10)
    return [
        cv2.warpAffine(street(n), np.float32([[1, 0, x], [0, 1, y]]), (440, 400)) for n, (x, y) in enumerate(shifts)
    ]


def blank():
    shading = 200 - np.linalg.norm(pixel_grid((440, 400)) - 200, axis=-1) / 3
    return [np.uint8(shading + np.random.default_rng(0).normal(0, 2, shading.shape))]


@pytest.mark.parametrize(
    ("pictures", "cause"),
    [
        (blank, "too few straight edges: 0"),
        (lambda: [forest(1)], "too few straight ones"),
        (undistorted, "undistorted already"),
        (stabilized, "stabilized"),
    ],
)
def test_what_gives_no_lens_is_refused_with_its_cause(pictures, cause):
    with pytest.raises(CalibrationError, match=cause):
        solve(capture_of(*pictures()))


def test_a_real_photograph_gives_a_lens_within_its_bound(shared):
    result = calibrate(shared / "photos/surround-robot/left", scene=True)
    assert (
        error_px(result.lens, load_lens(shared / "photos/surround-robot/left.yaml")) < 4 < result.quality.uncertainty_px
    )


def test_scene_is_never_assumed_but_named_and_takes_no_flag_of_a_target(tmp_path, capsys):
    cv2.imwrite(str(picture := tmp_path / "street.png"), street())
    start = ["calibrate", str(picture), "-o", str(tmp_path / "lens.yaml")]
    assert main(start) == 1 and "add --scene" in capsys.readouterr().err
    assert main([*start, "--scene", "--board", "8x6"]) == 2 and "needs no target" in capsys.readouterr().err
    assert main([*start, "--scene", "--degree", "2"]) == 2 and "are for a target" in capsys.readouterr().err
    assert not (tmp_path / "lens.yaml").exists()
