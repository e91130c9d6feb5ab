from dataclasses import replace

import numpy as np
import pytest

from fisheye_calib.arrays import rotation
from fisheye_calib.detect.chessboard import board_groups
from fisheye_calib.lens import PolynomialLens
from fisheye_calib.lines import Position
from fisheye_calib.solve.board import Board
from fisheye_calib.solve.eigen import cost_values, costs, moments, smallest_eigenvalues
from fisheye_calib.solve.lineset import LineSet
from fisheye_calib.solve.model import Model
from fisheye_calib.solve.paper import moved
from fisheye_calib.solve.refine import Fit, refine
from fisheye_calib.solve.screen import BEND, PUPIL, Screen

TRUE = replace(PolynomialLens.ideal((640, 480), 150.0), coefficients=(4e-3, 1e-3), aspect=0.97, decentring=(2e-4, 1e-4))
FREE = Model("stereographic", 2, aspect=True, decentring=True).free
STEPS = np.array([1e-3, 1e-3, 1e-3, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6])


def exact_positions():
    grid = np.dstack([*np.meshgrid(np.arange(-3, 4.0), np.arange(-2, 3.0)), np.full((5, 7), 4.0)])
    turns = [(0.1, 0.2, 0.3), (0.2, 0.9, -0.2), (-0.8, -0.3, 0.1)]
    corners = [TRUE.project(grid @ rotation(turn).T) for turn in turns]
    return [Position("", (640, 480), board_groups(c), np.zeros((1, 1)), c) for c in corners]


LINES = LineSet.of(exact_positions())


def differences(function):
    """Central differences of function(step), by each free parameter."""
    return np.stack([(function(s) - function(-s)) / (2 * h) for s, h in zip(np.diag(STEPS), STEPS, strict=True)], -1)


def test_first_derivatives_of_the_three_costs():
    lens = moved(TRUE, FREE, np.array([5, -4, 12, 0.01, 0, 0, 0.003, 0]))
    numeric = differences(lambda step: cost_values(moved(lens, FREE, step), LINES))
    for cost, value, gradient in zip(costs(lens, LINES, FREE), cost_values(lens, LINES), numeric, strict=True):
        assert cost.value == pytest.approx(value) and value > 1e-7
        assert np.allclose(cost.gradient, gradient, rtol=1e-4, atol=1e-11)


def test_second_derivatives_are_exact_at_the_solution():
    numeric = differences(lambda step: np.array([c.gradient for c in costs(moved(TRUE, FREE, step), LINES, FREE)]))
    for cost, hessian in zip(costs(TRUE, LINES, FREE), numeric, strict=True):
        scale = np.sqrt(np.outer(np.diag(hessian), np.diag(hessian)))
        assert np.abs((cost.hessian - hessian) / scale).max() < 1e-4


def test_the_perturbation_of_a_normal():
    lens = replace(TRUE, focal=170.0)
    rays, _, d_rays = lens.derivatives(LINES.points)
    _, normals, d_normals = smallest_eigenvalues(rays, d_rays, LINES.starts)

    def normals_at(step):
        found = np.linalg.eigh(moments(moved(lens, FREE, step).unproject(LINES.points), LINES.starts))[1][:, :, 0]
        return found * np.sign(np.sum(found * normals, axis=1))[:, None]

    assert np.allclose(d_normals, differences(normals_at), rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("target", [Screen(LINES, bends=True), Board.of(exact_positions())], ids=["screen", "board"])
def test_the_refinements_jacobians(target):
    poses = refine(Fit.starting(target, TRUE), None).poses
    if isinstance(target, Screen):
        # Switch the pupil and the bend on, and move the points to where that model puts them.
        poses.extras[:, PUPIL], poses.extras[:, BEND] = 0.01, (0.03, -0.02, 0.01)
        for _ in range(4):
            target = replace(target, lines=replace(target.lines, points=target.residuals(TRUE, poses).feet))
    residuals = target.residuals(TRUE, poses)
    jacobians = target.jacobians(TRUE, poses, residuals, by_lens=True)
    assert np.abs(residuals.values).max() < 1e-3

    def at(local, line):
        shape = (len(poses.extras), jacobians.local.shape[2])
        return target.residuals(TRUE, poses.moved(np.broadcast_to(local, shape), line)).values

    by_lens = differences(lambda step: target.residuals(moved(TRUE, FREE, step), poses).values)
    assert np.allclose(jacobians.lens, by_lens, rtol=1e-4, atol=1e-3)
    for index, step in enumerate(1e-6 * np.eye(jacobians.local.shape[2])):
        assert np.allclose(jacobians.local[..., index], (at(step, 0) - at(-step, 0)) / 2e-6, rtol=1e-4, atol=1e-3)
    if jacobians.line is not None:
        assert np.allclose(jacobians.line, ((at(0, 1e-6) - at(0, -1e-6)) / 2e-6)[:, 0], rtol=1e-4)
