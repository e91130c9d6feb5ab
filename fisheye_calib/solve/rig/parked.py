"""Fits the cameras of a known rig to what neighbours share, while the vehicle stands on ordinary ground.

The poses are in the body's frame, and their places stay near the known ones, since a knock turns a camera far more
than it moves it. The ground is not taken for flat or level. At each moment the body has a "lean" against it, and each
overlap has a "camber" of its own on top of that. Both are a roll, a pitch and a rise.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Floats, Indices, Vectors
from ...geometry.rotations import rotation
from ...geometry.transform import Transform
from ...observations.floor import GroundMatches
from ...observations.matches import Matches
from ..sparse import Minimum, Term, Unknowns, minimize, pose_steps
from .floor.fit import SETTLED, clusters_of
from .floor.matches import match_term
from .optics import Optics
from .scene.epipolar import epipolar_term

LEAN = np.array([0.035, 0.035, 0.05])  # sigmas of a body on its springs, laden or not: radians twice, and heights
CAMBER = np.array([0.015, 0.015, 0.01])  # the same of an overlap's ground; a road drains by 1.5 to 2.5 in 100
ANY_TURN = 1.0  # radians of sigma, which only hold still a camera that nothing ties
NARROWING = 40.0, 12.0, 4.0  # times a feature's sigma, in turn, so that a fit from far off can cross the wrong matches
FEW_ITERATIONS = 4


@dataclass(frozen=True, eq=False)
class ParkedProblem:
    """What stays the same from one fit to the next."""

    optics: Optics
    known: Transform  # (C,) vehicle_from_camera
    place_sigma: float  # m by which a camera may be from its known place
    overlaps: Indices  # (S, 3) the moment and the two cameras of each, in ascending order
    unevenness: float = 1.0  # of this ground's cambers, over CAMBER

    def start(self, poses: Transform) -> dict[str, Unknowns]:
        """Returns all the unknowns, with the cameras at the (C,) poses and the ground flat."""
        return {
            "cameras": Unknowns(poses),
            "lenses": self.optics.unknowns(),
            "leans": Unknowns(np.zeros((self.overlaps[:, 0].max() + 1, 3))),
            "cambers": Unknowns(np.zeros((len(self.overlaps), 3))),
        }

    def over_ground(self, unknowns: Mapping[str, Unknowns], overlap: int) -> Transform:
        """Returns the (2,) ground_from_camera of an overlap's cameras, where z = 0 is that overlap's own ground."""
        own = np.array([overlap])
        leans, cambers = unknowns["leans"].value[self.overlaps[own, 0]], unknowns["cambers"].value[own]
        poses: Transform = unknowns["cameras"].value[self.overlaps[overlap, 1:]]
        return self._ground_from_body(own, leans, cambers) @ poses

    def turned_alone(self, camera: int, scenery: Sequence[Matches]) -> Transform:
        """Returns the (C,) known poses, with one camera turned to follow its matches, however far that is."""
        free = np.zeros((len(self.known.translation), 6), bool)
        free[camera, :3] = True
        unknowns = {"cameras": Unknowns(self.known, free), "lenses": self.optics.unknowns()}
        own = [each for each in scenery if camera in each.cameras and each.pixels.size]
        for noise in NARROWING if own else ():
            terms = [epipolar_term(self.optics, own, noise)]
            unknowns = dict(minimize(unknowns, terms, max_iterations=FEW_ITERATIONS, settled=SETTLED).unknowns)
        poses: Transform = unknowns["cameras"].value
        return poses

    def solve(
        self,
        start: Mapping[str, Unknowns],
        patches: GroundMatches,
        scenery: Sequence[Matches],
        noise: tuple[float, float],
    ) -> Minimum:
        """Returns the minimum. `noise` scales the sigmas of the patches, and of the scenery's features."""

        def from_known(poses: Transform) -> Floats:
            return np.asarray(pose_steps(self.known, poses) / np.repeat([ANY_TURN, self.place_sigma], 3))

        def prior(name: str, residual: Callable[..., Floats]) -> Term:
            return Term(residual, [(name, np.arange(start[name].shape[0]))], is_robust=False)

        terms = [
            self._patch_term(patches, start["cameras"].value, noise[0]),
            epipolar_term(self.optics, scenery, noise[1]),
            prior("cameras", from_known),
            prior("leans", lambda leans: leans / LEAN),
            prior("cambers", lambda cambers: cambers / (self.unevenness * CAMBER)),
        ]
        return minimize(start, terms, max_iterations=2 * FEW_ITERATIONS, settled=SETTLED)

    def with_unevenness_of(self, minimum: Minimum) -> ParkedProblem:
        """Returns the problem with the cambers' sigmas scaled to those that were found, so that a flat floor counts.

        This is Helmert's estimate of a variance: the squares over the redundancy. A usual road adds one to each.
        """
        variances = np.diag(minimum.covariance("cambers")).reshape(-1, 3)
        redundancy = np.sum(1 - variances / (self.unevenness * CAMBER) ** 2)
        squares = np.sum((minimum["cambers"] / CAMBER) ** 2)
        return replace(self, unevenness=float(np.sqrt((squares + 1) / (redundancy + 1))))

    def _patch_term(self, patches: GroundMatches, poses: Transform, noise: float) -> Term:
        """Returns the floor's term of the matches, with each one's cameras put over its overlap's ground."""
        clusters = clusters_of(self.optics.lenses, patches.moments, patches.cameras[:, 0], patches.pixels[:, 0])
        flat = match_term(patches, self.optics, poses, clusters, noise)
        labels = np.column_stack([patches.moments, patches.cameras])
        overlaps = (labels[:, None] == self.overlaps).all(axis=2).argmax(axis=1)

        def residual(leans: Floats, cambers: Floats, source: Transform, goal: Transform, *lenses: Floats) -> Floats:
            ground_from_body = self._ground_from_body(overlaps, leans, cambers)
            return flat.residual(ground_from_body @ source, ground_from_body @ goal, *lenses)

        return replace(flat, residual=residual, reads=[("leans", patches.moments), ("cambers", overlaps), *flat.reads])

    def _ground_from_body(self, overlaps: Indices, leans: Floats, cambers: Floats) -> Transform:
        """Returns (N,) transforms. A lean turns about the middle of all cameras, and a camber about that of its two."""
        places, up = self.known.translation * (1, 1, 0), np.array([0, 0, self.known.translation[:, 2].mean()])
        between: Vectors = places[self.overlaps[:, 1:]].mean(axis=1)[overlaps]
        lean, camber = leans * (1, 1, 0), cambers * (1, 1, 0)
        shift = (leans + cambers)[:, 2:] * up - np.cross(lean, places.mean(axis=0)) - np.cross(camber, between)
        return Transform(rotation(lean + camber), shift)
