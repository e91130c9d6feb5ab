from dataclasses import replace

import numpy as np
import pytest

from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.lens import PolynomialLens
from fisheye_calib.observations import Corners, Edges, Observation
from fisheye_calib.solve.eigen.costs import cost_values, costs, moments, smallest_eigenvalues
from fisheye_calib.solve.eigen.lineset import LineSet
from fisheye_calib.solve.model import Model, moved
from fisheye_calib.solve.refine import schur
from fisheye_calib.solve.refine.fit import Fit
from fisheye_calib.solve.refine.optimize import refine
from fisheye_calib.solve.refine.target import Step

TRUE = replace(PolynomialLens.ideal((640, 480), 150.0), coefficients=(4e-3, 1e-3), aspect=0.97, decentring=(2e-4, 1e-4))
FREE = Model("stereographic", 2, aspect=True, decentring=True).free
STEPS = np.array([1e-3, 1e-3, 1e-3, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6])


def exact_positions():
    grid = np.dstack([*np.meshgrid(np.arange(-3, 4.0), np.arange(-2, 3.0)), np.full((5, 7), 4.0)])
    turns = [(0.1, 0.2, 0.3), (0.2, 0.9, -0.2), (-0.8, -0.3, 0.1)]
    corners = [TRUE.project(grid @ rotation(turn).T) for turn in turns]
    return [Observation("", (640, 480), Corners.of_grid(c), np.zeros((1, 1))) for c in corners]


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


def bent_screen():
    """The pupil and the bend are switched on, and the points are where that model puts them."""
    edges = [replace(position, measurement=Edges(position.groups)) for position in exact_positions()]
    screen = refine(Fit.starting(edges, TRUE), None).parts[0].target
    screen.poses.pupil_shift[:], screen.poses.bend[:] = 0.01, (0.03, -0.02, 0.01)
    for _ in range(4):
        screen = replace(screen, lines=replace(screen.lines, points=screen.residuals(TRUE).nearest_points))
    return screen


def board():
    """Filmed, bent and off its corners' places, with the pixels where that model puts them. The pupil is at rest."""
    moving = [
        replace(o, measurement=replace(o.measurement, velocities=0 * o.points + 3), stamp=1.0)
        for o in exact_positions()
    ]
    target = Fit.starting(moving, TRUE).parts[0].target
    rng = np.random.default_rng(0)
    shared = np.r_[0, 0.4, rng.normal(0, 0.003, len(target.shared) - 2)]
    target = replace(target, shared=shared, flex=rng.normal(0, 0.003, target.flex.shape))
    return replace(target, pixels=target.pixels + target.residuals(TRUE).values)


@pytest.mark.parametrize("make_target", [bent_screen, board])
def test_the_refinements_derivatives(make_target):
    target = make_target()
    residuals = target.residuals(TRUE)
    found = target.derivatives(TRUE, residuals, by_lens=True)
    assert np.abs(residuals.values).max() < 1e-3

    def slope(pose=0.0, line=0.0, shared=0.0):
        step = Step(pose + 0 * target.pose_prior.values, shared + 0 * target.shared_prior.values, np.array(line))
        ahead, behind = (target.moved(step.scaled(size)).residuals(TRUE).values for size in (1e-6, -1e-6))
        return (ahead - behind) / 2e-6

    by_lens = differences(lambda step: target.residuals(moved(TRUE, FREE, step)).values)
    assert np.allclose(found.by_lens, by_lens, rtol=1e-4, atol=1e-3)
    for index, step in enumerate(np.eye(found.by_pose.shape[2])):
        assert np.allclose(found.by_pose[..., index], slope(pose=step), rtol=1e-4, atol=1e-3)
    for index, step in enumerate(np.eye(found.by_shared.shape[2])):
        assert np.allclose(found.by_shared[..., index], slope(shared=step), rtol=1e-4, atol=1e-3)
    if found.by_line_angle is not None:
        assert np.allclose(found.by_line_angle, slope(line=1.0)[:, 0], rtol=1e-4)


@pytest.mark.parametrize("as_edges", [False, True], ids=["boards", "screens"])
def test_positions_of_unequal_size_give_the_same_equations_in_a_batch_as_alone(monkeypatch, as_edges):
    rng, positions = np.random.default_rng(0), []
    for position, rows in zip(exact_positions(), (5, 3, 4), strict=True):
        corners = Corners.of_grid(position.corners[:rows] + rng.normal(0, 0.1, (rows, 7, 2)))
        positions.append(replace(position, measurement=Edges(corners.line_groups) if as_edges else corners))
    fit = Fit.starting(positions, TRUE)
    (together,) = fit.equations().eliminations
    monkeypatch.setattr(schur, "BATCH_ROWS", 1)
    (alone,) = fit.equations().eliminations
    for name in ("matrices", "line_gradients", "pose_by_s", "angle_by_pose_and_s"):
        expected = getattr(alone, name)
        assert np.allclose(getattr(together, name), expected, atol=1e-8 * np.abs(expected).max(initial=0)), name
