"""One fit of every camera's pose to all that the floor and the scenery show, at all moments, and to what was given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, Pixels
from ....geometry.ground import to_ground
from ....geometry.neighbours import nearest_neighbours
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations.floor import FloorView, GroundMatches, cell_labels
from ....observations.matches import Matches
from ...sparse import Minimum, Term, Unknowns, minimize
from ..given import RoughCamera, given_term
from ..optics import Optics
from ..scene.epipolar import epipolar_term
from .lattices import Lattices
from .lines import Lines
from .matches import match_term, nearer_sides

NOISE_RANGE = 0.3, 10.0  # of each kind of measurement's noise, over what is assumed
LINES, MATS, CORNERS, PATCHES = range(4)  # their places among a fit's terms
SCENERY_NOISE = 3.0  # over a feature's own, since the scenery that neighbours share lies at both lenses' rims
MAT_MARGIN = 1.8  # cells from a mat's corners, within which an edge is the mat's own
CLUSTERS = 14  # along a picture's diagonal. What lies in one shares the errors of the lens and of the floor there
SETTLED = 1e-3  # the relative fall of the cost at which a fit stops


@dataclass(frozen=True, eq=False)
class FloorProblem:
    """The evidence, sorted and weighted as it looks from `poses`. Lengths are in m, if anything gave the scale."""

    cameras: Sequence[RoughCamera]  # with the lenses through which it is sorted
    views: Sequence[FloorView]
    poses: Transform  # (C,) ground_from_camera
    lines: Lines
    lattices: Lattices
    matches: GroundMatches
    square: float | None  # m: the side of the mats' squares, where the poses are scaled to that
    scenery: Sequence[Matches] = ()  # that two cameras see above the floor
    noise: Floats = field(default_factory=lambda: np.ones(4))  # of those four kinds, over what is assumed

    @classmethod
    def of(
        cls,
        cameras: Sequence[RoughCamera],
        views: Sequence[FloorView],
        poses: Transform,
        matches: GroundMatches,
        square: float | None,
    ) -> FloorProblem:
        """Sorts the views' segments and mats, from poses whose tilts are right to a degree or two."""
        optics = Optics([camera.lens for camera in cameras])
        lattices = Lattices.of(views, poses, optics)
        on_mats = [
            _is_on_lattice(index, view, poses[view.camera], lattices, optics) for index, view in enumerate(views)
        ]
        return cls(cameras, views, poses, Lines.of(views, poses, optics, on_mats), lattices, matches, square)

    @property
    def optics(self) -> Optics:
        """The cameras' lenses, held fixed."""
        return Optics([camera.lens for camera in self.cameras])

    def start(self, optics: Optics) -> dict[str, Unknowns]:
        """Returns all the unknowns, at `poses`."""
        own = {"cameras": Unknowns(self.poses), "lenses": optics.unknowns()}
        return own | self.lines.unknowns() | self.lattices.unknowns()

    def solve(self, optics: Optics, start: Mapping[str, Unknowns], max_iterations: int = 15) -> Minimum:
        """Returns the minimum. Its first terms are those of LINES, MATS, CORNERS and PATCHES."""
        lines, lattices, matches = self.lines, self.lattices, self.matches
        moments = np.array([view.moment for view in self.views])
        clusters = partial(clusters_of, optics.lenses)
        of_lines = clusters(lines.moments[lines.views], lines.cameras[lines.views], lines.pixels.mean(axis=1))
        of_mats = clusters(moments[lattices.views][lattices.owners], lattices.cameras[lattices.owners], lattices.pixels)
        nearer = np.arange(len(matches)), nearer_sides(matches, self.optics, self.poses)
        of_matches = clusters(matches.moments, matches.cameras[nearer], matches.pixels[nearer])
        terms = [
            lines.term(optics, of_lines, self.noise[LINES]),
            lattices.term(optics, self.poses, of_mats, self.noise[MATS]),
            *(
                match_term(matches.only(own), optics, self.poses, of_matches[own], self.noise[kind])
                for kind, own in ((CORNERS, matches.is_corner), (PATCHES, ~matches.is_corner))
            ),
            *([epipolar_term(optics, self.scenery, SCENERY_NOISE)] if self.scenery else []),
            *lines.priors(),
            lattices.parallel_prior(),
            *([] if self.square is None else [lattices.square_prior(self.square, self.noise[MATS])]),
            given_term(self.cameras),
            optics.prior(),
            self._anchor(),
        ]
        return minimize(start, terms, max_iterations=max_iterations, settled=SETTLED)

    def with_noise_of(self, minimum: Minimum) -> FloorProblem:
        """Returns the problem with each kind's sigmas scaled to its median residual."""
        noise = self.noise.copy()
        for kind, residuals in enumerate(minimum.residuals[: len(noise)]):
            if len(residuals) > 8:
                noise[kind] *= 1.483 * np.median(np.abs(residuals[:, 0]))
        return replace(self, noise=np.clip(noise, *NOISE_RANGE))

    def _anchor(self) -> Term:
        """Returns a prior far too weak to bend the rig, which holds still what nothing else does."""
        start, size = self.poses, self.poses.translation[:, 2].mean()

        def residual(poses: Transform) -> Floats:
            return np.hstack(
                [(poses.rotation - start.rotation).reshape(-1, 9), (poses.translation - start.translation) / size]
            )

        return Term(residual, [("cameras", np.arange(len(self.cameras)))], is_robust=False)


def clusters_of(lenses: Sequence[Lens], moments: Indices, cameras: Indices, pixels: Pixels) -> Indices:
    """Returns a label for each of (N,) pixels: that of its cell, in its camera's picture of its moment."""
    return cell_labels(moments, cameras, pixels, [lens.image_size for lens in lenses], CLUSTERS)


def _is_on_lattice(index: int, view: FloorView, pose: Transform, lattices: Lattices, optics: Optics) -> Mask:
    """Tells which of a view's segments are a regular mat's own edges, which its corners already stand for."""
    middles, is_near = to_ground(pose, view.segments.middles), np.zeros(len(view.segments.lengths), bool)
    for mat in np.flatnonzero((lattices.views == index) & lattices.has_mats):
        corners = to_ground(pose, optics.lenses[view.camera].unproject(lattices.pixels[lattices.owners == mat]))
        is_near |= nearest_neighbours(middles, corners, 1)[1][:, 0] < MAT_MARGIN * lattices.placements[mat, 3:].max()
    return is_near
