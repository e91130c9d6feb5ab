"""The least-squares engine, against dense linear algebra and against refitting."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fisheye_calib.geometry.rotations import angle_between, rotation, rotation_vector, wrapped
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.solve.sparse import DERIVED, DerivedPoses, Term, Unknowns, cross_validate, minimize

VECTORS = st.lists(st.floats(-1.8, 1.8), min_size=3, max_size=3)


def lines_with_one_slope(seed=0, count=6, noise=1.0):
    """y = slope x + the offset of its line, and the dense design matrix of that."""
    rng = np.random.default_rng(seed)
    line, x = np.repeat(np.arange(count), 10), rng.normal(size=10 * count)
    y = 2 * x + rng.normal(size=count)[line] + rng.normal(0, noise, len(x))
    term = Term(
        lambda slope, offset: slope * x[:, None] + offset - y[:, None],
        [("slope", 0 * line), ("offsets", line)],
        clusters=np.arange(len(x)) % 5,
        is_robust=False,
    )
    return term, np.column_stack([x, np.eye(count)[line]]), y


@pytest.mark.parametrize("is_eliminated", [False, True])
def test_the_minimum_and_its_covariance_are_those_of_dense_least_squares(is_eliminated):
    term, design, y = lines_with_one_slope()
    unknowns = {"offsets": Unknowns(np.zeros((6, 1)), is_eliminated=is_eliminated), "slope": Unknowns(np.zeros((1, 1)))}
    minimum = minimize(unknowns, [term])
    assert np.allclose(np.r_[minimum["slope"][0], minimum["offsets"][:, 0]], np.linalg.lstsq(design, y, None)[0])
    covariance = np.linalg.inv(design.T @ design)
    assert np.allclose(minimum.covariance("slope"), covariance[0, 0])
    assert np.allclose(minimum.covariance("offsets"), covariance[1:, 1:])


def test_cross_validation_is_the_same_as_refitting_without_each_fold():
    term, _, _ = lines_with_one_slope()
    unknowns = {"slope": Unknowns(np.zeros((1, 1))), "offsets": Unknowns(np.zeros((6, 1)), is_eliminated=True)}
    minimum = minimize(unknowns, [term])
    validation, slopes = cross_validate(minimum), []
    for fold in range(5):
        without = minimize(unknowns, [replace(term, weights=1.0 * (term.clusters != fold))])
        held_out = term.clusters == fold
        assert np.allclose(validation.residuals[0][held_out], without.residuals[0][held_out], atol=1e-5)
        slopes.append(without["slope"][0, 0])
    assert validation.covariance("slope")[0, 0] == pytest.approx(4 * np.var(slopes), rel=1e-3)


def test_an_eliminated_block_that_is_held_out_whole_is_fitted_again():
    term, design, y = lines_with_one_slope()
    line = term.reads[1][1]
    unknowns = {"slope": Unknowns(np.zeros((1, 1))), "offsets": Unknowns(np.zeros((6, 1)), is_eliminated=True)}
    validation = cross_validate(minimize(unknowns, [replace(term, clusters=line)]))
    slope = np.linalg.lstsq(design[line != 2], y[line != 2], None)[0][0]
    errors = (slope * design[:, 0] - y)[line == 2]
    assert np.allclose(validation.residuals[0][line == 2, 0], errors - errors.mean(), atol=1e-5)


def test_poses_are_found_despite_outliers_and_a_fixed_one_stays():
    rng = np.random.default_rng(0)
    truth, points = Transform(rotation(rng.normal(0, 0.4, (3, 3))), rng.normal(size=(3, 3))), rng.normal(size=(90, 3))
    owner = np.arange(90) % 3
    seen = truth[owner].apply(points) + 5 * (np.arange(90) < 15)[:, None]
    term = Term(lambda poses: (poses.apply(points) - seen) / 0.01, [("poses", owner)])
    start = Transform(np.tile(np.eye(3), (3, 1, 1)), np.zeros((3, 3)))
    found = minimize({"poses": Unknowns(start, np.array([[False], [True], [True]]))}, [term], settled=1e-9)["poses"]
    assert np.allclose(found.rotation[1:], truth.rotation[1:], atol=1e-4) and not found.translation[0].any()


@given(VECTORS, VECTORS)
def test_rotations_are_scipys(first, second):
    theirs = Rotation.from_rotvec([first, second])
    assert np.allclose(rotation([first, second]), theirs.as_matrix())
    assert np.allclose(rotation_vector(rotation(first)), first, atol=1e-7)
    apart = (theirs[0] * theirs[1].inv()).magnitude()
    assert angle_between(rotation(first), rotation(second)) == pytest.approx(apart, abs=1e-6)


@given(st.floats(-1000, 1000), st.sampled_from([np.pi / 2, 360]))
def test_a_wrapped_angle_is_the_same_and_the_nearest_to_zero(angle, period):
    periods = (angle - wrapped(angle, period)) / period
    assert abs(wrapped(angle, period)) <= period / 2 and periods == pytest.approx(round(periods), abs=1e-9)


def test_a_term_that_reads_derived_poses_has_the_same_minimum_and_covariance_as_one_that_derives_them_itself():
    rng = np.random.default_rng(0)
    bodies = Transform(rotation(rng.normal(size=(4, 3))), rng.normal(size=(4, 3)))
    frame, points = np.arange(40) % 4, rng.normal(size=(40, 3))
    seen = bodies[frame].apply(points + 0.1) + rng.normal(0, 0.01, (40, 3))
    unknowns = {"mount": Unknowns(Transform(np.eye(3)[None], np.zeros((1, 3))))}
    direct = Term(lambda mount: (bodies[frame] @ mount).apply(points) - seen, [("mount", 0 * frame)], clusters=frame)
    derived = DerivedPoses(lambda mount: bodies @ mount, [("mount", np.zeros(4, int))])
    chained = Term(lambda pose: pose.apply(points) - seen, [(DERIVED, frame)], clusters=frame, derived=derived)
    first, second = minimize(unknowns, [direct]), minimize(unknowns, [chained])
    assert np.allclose(second["mount"].translation, 0.1, atol=0.01)
    assert np.allclose(first["mount"].translation, second["mount"].translation)
    assert np.allclose(first.covariance("mount"), second.covariance("mount"), atol=1e-6)
    assert np.allclose(cross_validate(first).steps["mount"], cross_validate(second).steps["mount"], atol=1e-6)
