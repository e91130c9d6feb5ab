"""The paper's method on its own."""

from dataclasses import replace

import numpy as np
import pytest
from rigs import CAMERA, capture, shared_error

from fisheye_calib.lens import PolynomialLens
from fisheye_calib.solve.calibration import initial_lens
from fisheye_calib.solve.eigen.costs import CONSTRAINTS, cost_values
from fisheye_calib.solve.eigen.lineset import LineSet
from fisheye_calib.solve.eigen.minimize import minimize
from fisheye_calib.solve.eigen.start import full_minimum
from fisheye_calib.solve.options import Options
from fisheye_calib.workflows.calibrate import solve
from fisheye_calib.workflows.observe.capture import observe

PAPER = Options(method="paper", degree=5)


def test_it_converges_in_ten_iterations_with_no_hint():
    result = solve(capture(), PAPER)
    assert CAMERA.error_of(result.lens) < 0.015
    assert result.quality.iterations <= 10
    assert (result.lens.base, result.lens.degree, result.lens.aspect) == ("stereographic", 5, 1)


def far_start(focal, shift=0):
    return replace(PolynomialLens.ideal((640, 480), focal), centre=(320 + shift, 240)).with_degree(5)


@pytest.mark.parametrize(("factor", "shift"), [(0.3, 0), (2, 0), (1, 96), (0.3, -96)])
def test_the_minimization_itself_converges_from_a_bad_start(factor, shift):
    lines, start = LineSet.of(capture().observations), far_start(190 * factor, shift)
    assert CAMERA.error_of(minimize(start, lines, max_iterations=1).lens) > 5  # so the start was really used
    assert CAMERA.error_of(minimize(start, lines).lens) < 0.015


@pytest.mark.parametrize("shift", [0, 96])
def test_three_times_the_focal_length_gives_the_same_lens_if_need_be_by_the_second_run(shift):
    lines, start = LineSet.of(capture().observations), far_start(190 * 3, shift)
    assert shift or CAMERA.error_of(minimize(start, lines).lens) > 5  # the first run stalls
    found = full_minimum(start, initial_lens(capture().observations), lines, CONSTRAINTS)
    assert CAMERA.error_of(found.lens) < 0.015


def test_without_orthogonality_the_lines_are_straight_and_the_lens_is_wrong():
    result = solve(capture(), Options(constraints=["collinearity", "parallelism"]))
    lines = LineSet.of(capture().observations)
    straightness = result.lens.focal * np.sqrt(cost_values(result.lens, lines)[0] / len(lines.points))
    assert straightness < 0.05
    assert CAMERA.error_of(result.lens) > 2
    assert "Orthogonality left out" in result.quality.warnings[-1]


def test_the_reference_capture(shared):
    clean = observe(shared / "captures" / "clean")
    result = solve(clean, PAPER)
    assert shared_error(result.lens, "clean") < 0.012 and result.quality.iterations <= 10
    for factor in (0.3, 3):
        assert shared_error(minimize(far_start(148 * factor), LineSet.of(clean.observations)).lens, "clean") < 0.05
