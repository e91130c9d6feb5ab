"""Linear algebra for normal equations whose unknowns differ in size by many orders, so that all is scaled first."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import CalibrationError
from ..geometry.arrays import Floats, Indices, Matrices, dot

NO_LENS = "The lines fit no lens. Capture a flat screen at several places in the image, with one camera."
TINY = 1e-300  # stands in for a zero that would be divided by
STEP_RIDGE, INVERSE_RIDGE = 1e-15, 1e-14  # on a unit diagonal: an unknown with no data then stays where it is


def damped_step(hessian: Matrices, gradient: Floats, damping: float) -> Floats:
    """Returns the Levenberg-Marquardt step of Eq. (47), for a (P, P) Hessian and a (P,) gradient."""
    scale = _jacobi_scale(np.abs(hessian))
    scaled = hessian * scale[:, None] * scale + (damping + STEP_RIDGE) * np.eye(len(scale))
    return np.asarray(-scale * np.linalg.solve(scaled, scale * gradient))


def inverse(normal: Matrices) -> Matrices:
    """Inverts (..., P, P) normal matrices."""
    scale = _jacobi_scale(normal)
    outer = scale[..., :, None] * scale[..., None, :]
    return np.asarray(np.linalg.inv(normal * outer + INVERSE_RIDGE * np.eye(normal.shape[-1])) * outer)


def best_steps(matrices: Matrices, free: Indices, fixed_step: Floats | None = None) -> Floats:
    """Returns the (..., P + 1) s = (step, 1) that minimizes s' M s, for (..., P + 1, P + 1) normal matrices M.

    The unknowns that are not `free` take their part of the (P,) `fixed_step`, or stay where they are.
    """
    s = np.zeros(matrices.shape[:-1])
    s[..., -1] = 1
    if fixed_step is not None:
        s[..., :-1] = fixed_step
    gradient = (matrices @ s[..., None])[..., free, :]
    normal = matrices.take(free, axis=-2).take(free, axis=-1)
    scale = _jacobi_scale(normal)[..., None]
    scaled = normal * scale * np.swapaxes(scale, -1, -2) + INVERSE_RIDGE * np.eye(len(free))
    s[..., free] -= (scale * np.linalg.solve(scaled, scale * gradient))[..., 0]
    return s


def costs_at(matrices: Matrices, s: Floats) -> Floats:
    """Returns the costs s' M s, for (..., K, K) normal matrices M and (..., K) vectors s."""
    return dot((matrices @ s[..., None])[..., 0], s)


@contextmanager
def numerical_guard(message: str = NO_LENS) -> Iterator[None]:
    """Silences the NaN of trial steps that leave the model's range. A singular system raises CalibrationError."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise CalibrationError(message) from error


def _jacobi_scale(normal: Matrices) -> Floats:
    """Returns the (..., P) factors of the rows and columns that give (..., P, P) matrices a unit diagonal."""
    return np.asarray(1 / np.sqrt(np.maximum(np.diagonal(normal, axis1=-2, axis2=-1), TINY)))
