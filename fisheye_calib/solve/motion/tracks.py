"""The residual of a track: how far a feature is from where a fixed point of the world would be seen.

A track's point lies on the ray a of its middle frame, the anchor, at a distance of 1 / rho. Another frame, with the
pose (R, p), then sees it along

    R' (R_a a + rho (p_a - p))

and the residual is the difference from the ray that was tracked, in px. A point at infinity has rho = 0. The tracker's
errors add up from frame to frame, so their variance grows with the number of frames from the anchor.

A frame's pose is that of its middle row, at its stamp less the camera's lag. A rolling shutter exposes the row at the
fraction f of the picture's height (f - 1/2) s later, where s is its time for the whole picture. That row's pose follows
from the camera's velocity, which is held fixed within one fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Indices, Mask, Pixels, Vectors, dot, unit
from ...geometry.trajectory import ORDER, Knots, blend, motion_between
from ...geometry.transform import Transform
from ...observations import Tracks
from ..rig.optics import Optics
from ..sparse import DERIVED, DerivedPoses, Term

VELOCITY_STEP = 0.01  # s to either side of a frame, over which its camera's velocity is taken
NO_PARALLAX = 1e-12  # m^2 of baseline, which keeps a point at infinity if the camera has not moved


@dataclass(frozen=True, eq=False)
class Bundle:
    """The T tracks of all cameras, as N sightings in F frames. Each track's anchor is not counted as a sighting."""

    frame_cameras: Indices  # (F,)
    frame_times: Floats  # (F,) s on the trajectory's clock, were there no lag
    anchor_frames: Indices  # (T,)
    anchor_pixels: Pixels  # (T, 2)
    tracks: Indices  # (N,)
    frames: Indices  # (N,)
    pixels: Pixels  # (N, 2)

    @classmethod
    def of(cls, tracks: Sequence[Tracks]) -> Bundle:
        """Takes each camera's tracks, with their stamps on the trajectory's clock."""
        joined = Tracks.joined(tracks)
        cameras = np.repeat(np.arange(len(tracks)), [len(own) for own in tracks])
        track, slot = np.nonzero(np.isfinite(joined.stamps))
        keys = np.column_stack([cameras[track], joined.stamps[track, slot]])
        keys, frames = np.unique(keys, axis=0, return_inverse=True)
        frames, pixels = frames.ravel(), joined.pixels[track, slot].astype(float)
        is_anchor = slot == (joined.lengths // 2)[track]
        others = ~is_anchor
        anchors = frames[is_anchor], pixels[is_anchor]
        return cls(keys[:, 0].astype(int), keys[:, 1], *anchors, track[others], frames[others], pixels[others])

    @property
    def cameras(self) -> Indices:
        """The (T,) camera of each track."""
        return np.asarray(self.frame_cameras[self.anchor_frames])

    @property
    def times(self) -> Floats:
        """The (T,) time of each track's anchor."""
        return np.asarray(self.frame_times[self.anchor_frames])

    def only(self, is_kept: Mask) -> Bundle:
        """Returns the bundle with those of its (T,) tracks alone. The frames stay."""
        own, numbers = is_kept[self.tracks], np.cumsum(is_kept) - 1
        anchors = self.anchor_frames[is_kept], self.anchor_pixels[is_kept]
        sightings = numbers[self.tracks[own]], self.frames[own], self.pixels[own]
        return Bundle(self.frame_cameras, self.frame_times, *anchors, *sightings)

    def frame_poses(self, knots: Knots, lags: Floats) -> DerivedPoses:
        """Returns each frame's world_from_camera, which reads "path", "cameras" and "lags", near these (C, 1) lags."""
        first, fractions = knots.locate(self.frame_times - lags[self.frame_cameras, 0])

        def pose(mount: Transform, lag: Floats, *controls: Transform) -> Transform:
            return blend(controls, fractions - (lag - lags[self.frame_cameras])[:, 0] / knots.spacing) @ mount

        own = [("cameras", self.frame_cameras), ("lags", self.frame_cameras)]
        return DerivedPoses(pose, [*own, *(("path", first + step) for step in range(ORDER))])

    def frame_velocities(self, knots: Knots, path: Transform, mounts: Transform, lags: Floats) -> Vectors:
        """Returns the (2, F, 3) rad/s and m/s of each frame's camera, in its own optical frame."""
        times, own = self.frame_times - lags[self.frame_cameras, 0], mounts[self.frame_cameras]
        before, after = (knots.poses(path, times + step) @ own for step in (-VELOCITY_STEP, VELOCITY_STEP))
        return np.asarray(np.divide(motion_between(before, after), 2 * VELOCITY_STEP))

    def track_means(self, values: Floats) -> Floats:
        """Returns the (T,) means of the sightings' (N,) values."""
        count = len(self.anchor_frames)
        return np.asarray(np.bincount(self.tracks, values, count) / np.bincount(self.tracks, minlength=count))


def track_term(optics: Optics, bundle: Bundle, poses: DerivedPoses, velocities: Vectors, sigmas_px: Floats) -> Term:
    """Returns the term that reads the frames' poses, "points" (T, 1), "shutters" (C, 1) and "lenses".

    `velocities` are the bundle's `frame_velocities`. `sigmas_px` (C,) are the tracker's errors over one frame.
    """
    anchors, cameras = bundle.anchor_frames[bundle.tracks], bundle.frame_cameras[bundle.frames]
    first, other = optics.points(cameras, bundle.anchor_pixels[bundle.tracks]), optics.points(cameras, bundle.pixels)
    rows = np.array([lens.image_size[1] for lens in optics.lenses])[cameras, None]
    late_a, late = ((points.pixels[:, 1:] + 0.5) / rows - 0.5 for points in (first, other))
    (turn_a, shift_a), (turn, shift) = late_a * velocities[:, anchors], late * velocities[:, bundle.frames]
    swing_a, swing = np.cross(turn_a, first.given_rays), np.cross(turn, other.given_rays)
    by_ray = other.pixel_by_ray / (sigmas_px[cameras] * np.sqrt(np.abs(bundle.frames - anchors)))[:, None, None]

    def residual(anchor: Transform, pose: Transform, rho: Floats, shutter: Floats, lens: Floats) -> Floats:
        in_anchor = first.rays(lens) + shutter * (swing_a + rho * shift_a)
        in_world = np.einsum("nij,nj->ni", anchor.rotation, in_anchor) + rho * (anchor.translation - pose.translation)
        in_camera = np.einsum("nji,nj->ni", pose.rotation, in_world) - shutter * rho * shift
        return np.asarray(np.einsum("nij,nj->ni", by_ray, unit(in_camera) - other.rays(lens) - shutter * swing))

    own = [("points", bundle.tracks), ("shutters", cameras), ("lenses", cameras)]
    return Term(residual, [(DERIVED, anchors), (DERIVED, bundle.frames), *own], derived=poses)


def triangulate(optics: Optics, bundle: Bundle, poses: Transform) -> Floats:
    """Returns the (T, 1) rho that fits each track best, given the (F,) frames' poses. It is linear in the rays."""
    anchors, cameras = poses[bundle.anchor_frames[bundle.tracks]], bundle.frame_cameras[bundle.frames]
    a, b = (
        np.einsum("nij,nj->ni", own.rotation, optics.points(cameras, pixels).given_rays)
        for own, pixels in ((anchors, bundle.anchor_pixels[bundle.tracks]), (poses[bundle.frames], bundle.pixels))
    )
    slopes = np.cross(b, anchors.translation - poses.translation[bundle.frames])
    pulls, squares = (bundle.track_means(dot(slopes, each)) for each in (np.cross(a, b), slopes))
    return np.asarray(pulls / (squares + NO_PARALLAX))[:, None]
