"""Joins a drive with a rig that was found before, as on a floor.

The floor knows the cameras' places among themselves far better than a drive does, and the drive knows the vehicle's
heading and origin. So the mounts M are fitted to both: to the drive's, by its covariance, and to G K, by the bounds of
the known mounts K. G is a slide and a turn on the ground; for a rig that knew no ground, any rigid motion.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....geometry.arrays import Floats, Mask
from ....geometry.rotations import nearest_rotation, rotation, rotation_vector
from ....geometry.transform import Transform
from ....rig import Rig, vehicle_from_camera
from ...rig.estimate import BOUND_SIGMAS
from ...sparse import Term, Unknowns, minimize, pose_steps
from .place import DriveFit

ODOMETER_SIGMA = 0.02  # of the scale: a tyre's rolling radius changes so much with its wear and pressure
LEAST_BOUND = 1e-4  # degrees and m; a file's bounds are rounded
LEVEL = np.array([False, False, True, True, True, False])  # the steps of G that keep the ground where it is


def joined_with_known(fit: DriveFit, known: Rig, is_in_place: Mask) -> DriveFit:
    """Returns the fit with the precision of a rig that has bounds. The (C,) mask leaves out cameras that moved."""
    poses = Transform.stack([vehicle_from_camera(camera.mount) for camera in known.cameras.values()])
    bounds = np.maximum([camera.bound or (np.inf, np.inf) for camera in known.cameras.values()], LEAST_BOUND)
    sigmas = np.repeat(bounds * (np.pi / 180, 1 if known.has_scale else np.inf), 3, axis=1) / BOUND_SIGMAS / np.sqrt(3)
    count, whitening = len(bounds), np.linalg.inv(np.linalg.cholesky(fit.covariance))
    each, one = np.arange(count), np.zeros(1, int)

    def by_drive(scale: Floats, *mounts: Transform) -> Floats:
        scaled = [Transform(mount.rotation, mount.translation * np.exp(scale)) for mount in mounts]
        steps = np.hstack([pose_steps(fit.poses[each[[index]]], mount) for index, mount in enumerate(scaled)])
        return np.asarray(steps @ whitening.T)

    terms = [
        Term(by_drive, [("scale", one), *(("cameras", index[None]) for index in each)], is_robust=False),
        Term(
            lambda mounts, frame: pose_steps(frame @ poses, mounts) / sigmas,
            [("cameras", each), ("frame", 0 * each)],
            1.0 * is_in_place,
            is_robust=False,
        ),
        Term(lambda scale: scale / (ODOMETER_SIGMA if fit.has_scale else 1), [("scale", one)], is_robust=False),
    ]
    turn = nearest_rotation(np.einsum("c,cij,ckj->ik", is_in_place, fit.poses.rotation, poses.rotation))
    turn = rotation(rotation_vector(turn) * LEVEL[:3]) if known.has_ground else turn
    unknowns = {
        "cameras": Unknowns(fit.poses),
        "frame": Unknowns(Transform(turn[None], np.zeros((1, 3))), LEVEL if known.has_ground else True),
        "scale": Unknowns(np.zeros((1, 1)), known.has_scale),
    }
    minimum = minimize(unknowns, terms)
    has_scale = fit.has_scale or known.has_scale
    return replace(fit, poses=minimum["cameras"], covariance=minimum.covariance("cameras"), has_scale=has_scale)
