"""The paper's method on its own."""

from dataclasses import replace

import numpy as np
import pytest
from rigs import CAMERA, GOOD, capture, shared_error

from fisheye_calib.io.captures import read_stripes
from fisheye_calib.lens import PolynomialLens
from fisheye_calib.solve.calibration import solve
from fisheye_calib.solve.eigen import cost_values
from fisheye_calib.solve.lineset import LineSet
from fisheye_calib.solve.options import Options

PAPER = Options(method="paper", degree=5)


def test_it_converges_in_ten_iterations_with_no_hint():
    result = solve(capture(), PAPER)
    assert CAMERA.error_of(result.lens) < 0.05
    assert result.quality.iterations <= 10
    assert (result.lens.base, result.lens.degree, result.lens.aspect) == ("stereographic", 5, 1)


@pytest.mark.parametrize(("factor", "shift"), [(0.3, 0), (3, 0), (1, 96), (0.3, -96), (3, 96)])
def test_a_bad_start_gives_the_same_lens(factor, shift):
    start = replace(PolynomialLens.ideal((640, 480), 190 * factor), centre=(320 + shift, 240))
    assert CAMERA.error_of(solve(capture(), PAPER, start=start).lens) < 0.05
    assert CAMERA.error_of(solve(capture(), start=start).lens) < GOOD


def test_without_orthogonality_the_lines_are_straight_and_the_lens_is_wrong():
    result = solve(capture(), Options(constraints=["collinearity", "parallelism"]))
    lines = LineSet.of(capture().positions)
    straightness = result.lens.focal * np.sqrt(cost_values(result.lens, lines)[0] / len(lines.points))
    assert straightness < 0.05
    assert CAMERA.error_of(result.lens) > 2
    assert "Orthogonality left out" in result.quality.warnings[-1]


def test_the_reference_capture(shared):
    clean = read_stripes(shared / "captures" / "clean")
    for focal in (None, 0.3 * 148, 3 * 148):
        result = solve(clean, PAPER, start=focal and PolynomialLens.ideal((640, 480), focal))
        assert shared_error(result.lens, "clean") < 0.05
        assert focal or result.quality.iterations <= 10
