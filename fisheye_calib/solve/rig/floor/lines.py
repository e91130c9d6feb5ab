"""The residual of a straight edge: the angle in the picture between it and the way to its vanishing point.

An edge runs along the floor's x or y, or is upright. Each view has its own heading of the floor's lines, which is
usually that of the other cameras at the same moment. What is upright may lean on a floor that slopes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, Pixels, PlanePoints, dot, length, unit
from ....geometry.rotations import rotation, wrapped
from ....geometry.transform import Transform
from ....observations.floor import FloorView, Segments
from ...sparse import Term, Unknowns
from ..optics import Optics
from .level import OTHER, UPRIGHT, best_heading, line_directions

END_SIGMA = 0.35  # px, across a segment at its end
CROOKED = np.radians(0.25)  # how far real lines are from parallel
HEADING_SIGMA = CROOKED / 3  # of a view's heading, which is the mean of about ten lines
SLOPE = np.radians(0.7)  # of a floor; one that drains has about 1 in 80
SAME_HEADING = np.radians(3)
MOST_LINES = 250  # of one view, the longest


@dataclass(frozen=True, eq=False)
class Lines:
    """The N segments of all views that follow a direction."""

    views: Indices  # (N,)
    pixels: Pixels  # (N, 2, 2) of the ends
    directions: Indices  # (N,) 0 or 1 along the floor, or UPRIGHT
    cameras: Indices  # (V,) of each view
    moments: Indices  # (V,)
    headings: Floats  # (V,) radians from the ground's x to each view's lines

    @classmethod
    def of(cls, views: Sequence[FloorView], poses: Transform, optics: Optics, unused: Sequence[Mask]) -> Lines:
        """Sorts each view's segments by direction under the (C,) poses, but for those that `unused` marks."""
        parts, headings = [], []
        for index, (view, is_unused) in enumerate(zip(views, unused, strict=True)):
            lens, turned = optics.lenses[view.camera], poses.rotation[view.camera]
            ends = lens.unproject(view.segments.pixels)
            segments = Segments(ends, view.segments.pixels, view.segments.lengths, view.segments.contrasts)
            has_rays = np.isfinite(ends.sum(axis=(1, 2)))
            segments, is_unused = segments.only(has_rays), is_unused[has_rays]
            headings.append(best_heading(segments, turned, float(np.hypot(*lens.image_size)))[0])
            directions = line_directions(segments, rotation([0, 0, -headings[-1]]) @ turned)
            wanted = np.flatnonzero((directions != OTHER) & ~is_unused)[:MOST_LINES]
            parts.append((np.full(len(wanted), index), segments.pixels[wanted], directions[wanted]))
        cameras, moments = np.array([(view.camera, view.moment) for view in views]).T
        indices, pixels, directions = map(np.concatenate, zip(*parts, strict=True))
        return cls(indices, pixels, directions, cameras, moments, np.array(headings))

    def unknowns(self) -> dict[str, Unknowns]:
        """Returns each view's "headings", and each moment's "common headings" and "leans" of what is upright."""
        count, sizes = self.moments.max() + 1, np.bincount(self.views, minlength=len(self.headings))
        is_alike = np.abs(wrapped(self.headings[:, None] - self.headings, np.pi / 2)) < SAME_HEADING
        order, common = np.argsort((is_alike & (self.moments[:, None] == self.moments)) @ sizes), np.zeros(count)
        common[self.moments[order]] = self.headings[order]  # the last to be written is the one that most lines share
        return {
            "headings": Unknowns(self.headings[:, None]),
            "common headings": Unknowns(common[:, None]),
            "leans": Unknowns(np.zeros((count, 2))),
        }

    def term(self, optics: Optics, clusters: Indices, noise: float) -> Term:
        """Returns the term of the segments. `noise` scales their sigmas."""
        cameras = self.cameras[self.views]
        first, last = (optics.points(cameras, self.pixels[:, end]) for end in range(2))
        sigmas = noise * np.hypot(END_SIGMA / length(self.pixels[:, 1] - self.pixels[:, 0]), CROOKED)
        is_upright = (self.directions == UPRIGHT)[:, None]

        def residual(poses: Transform, terms: Floats, headings: Floats, leans: PlanePoints) -> Floats:
            angles = headings + np.pi / 2 * self.directions[:, None]
            directions = np.hstack(
                [np.where(is_upright, leans, np.hstack([np.cos(angles), np.sin(angles)])), is_upright]
            )
            vanishing, start, end = (
                np.einsum("nji,nj->ni", poses.rotation, directions),
                first.rays(terms),
                last.rays(terms),
            )
            to_side = np.sqrt(np.maximum(1 - dot(vanishing, unit(start + end)) ** 2, 1e-4))
            return np.asarray(dot(vanishing, unit(np.cross(start, end))) / (to_side * sigmas))[:, None]

        reads = [
            ("cameras", cameras),
            ("lenses", cameras),
            ("headings", self.views),
            ("leans", self.moments[self.views]),
        ]
        return Term(residual, reads, clusters=clusters)

    def priors(self) -> list[Term]:
        """Returns what is usual: the cameras see lines of one heading, and the floor is level. Each may give way."""
        reads = [("headings", np.arange(len(self.headings))), ("common headings", self.moments)]
        return [
            Term(lambda own, common: wrapped(own - common, np.pi / 2) / HEADING_SIGMA, reads),
            Term(lambda leans: leans / SLOPE, [("leans", np.arange(self.moments.max() + 1))]),
        ]
