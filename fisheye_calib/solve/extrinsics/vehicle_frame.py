"""The floor tells only which way is up. The scale, the heading and the origin come from what the user said."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import CalibrationError
from ...geometry.arrays import Floats
from ...geometry.frames import angles_of
from ...geometry.rotations import rotation
from ...geometry.transform import Transform
from .floor_fit import FloorFit
from .result import RoughCamera, pose_bounds

PARKED_SQUARE = np.radians(2.0)  # a rig that the rough yaws put so near to the floor's lines is taken to follow them
POOR_YAWS = np.radians(4.0)  # median error of the rough yaws, from which their mean is no heading to rely on


class VehicleFrame:
    """Takes a fit's poses to the vehicle's frame, in m."""

    def __init__(self, rough: Sequence[RoughCamera], fit: FloorFit, square: float | None) -> None:
        """Raises CalibrationError if nothing gives the scale."""
        self._rough, self._fit = rough, fit
        self._square = square if fit.has_squares else None
        if self._square is None and not any(camera.has_height for camera in rough):
            raise CalibrationError(
                "Nothing sets the scale. Give the side of a mat's squares with --square, or one camera's height."
                if square is None
                else "No mat with equal squares was found, so --square sets no scale. Give a camera's height instead."
            )
        to_lines = _within(-fit.line_angle(fit.minimum.unknowns) - self._by_yaws(fit.poses()), np.pi / 2)
        self._to_lines = float(to_lines)
        self._follows_lines = len(rough) == 1 or abs(to_lines) < PARKED_SQUARE

    def bounds(self) -> Floats:
        """(C, 2) degrees and m. A rig's are of its cameras among themselves, whichever way the whole is turned."""
        minimum = self._fit.minimum
        return pose_bounds(partial(self.poses, by_lines=len(self._rough) == 1), minimum.unknowns, minimum.covariance)

    def poses(self, unknowns: Floats, *, by_lines: bool = True) -> list[Transform]:
        """vehicle_from_camera, for the fit's (P,) unknowns."""
        poses = self._fit.poses(unknowns)
        heading = self._by_yaws(poses)
        if self._follows_lines and by_lines:
            heading += float(_within(-self._fit.line_angle(unknowns) - heading, np.pi / 2))
        turn = rotation([0, 0, heading])
        places, given = (
            np.array([turn @ pose.translation for pose in poses]),
            np.array([c.pose.translation for c in self._rough]),
        )
        if self._square is None:
            known = [camera.has_height for camera in self._rough]
            places *= given[known, 2].sum() / places[known, 2].sum()
        else:
            places *= self._square / self._fit.square(unknowns)
        for axis in range(2):
            known = [camera.has_place[axis] for camera in self._rough]
            places[:, axis] += (given - places)[known, axis].mean() if any(known) else -places[:, axis].mean()
        return [Transform(turn @ pose.rotation, place) for pose, place in zip(poses, places, strict=True)]

    def notes(self) -> tuple[str, ...]:
        """What fixed the frame, for the user."""
        scale = "the given height" if self._square is None else f"squares of {self._square:g} m"
        heading = "the floor's lines" if self._follows_lines else "the mean of the rough yaws"
        axes = [name for axis, name in enumerate("xy") if any(camera.has_place[axis] for camera in self._rough)]
        origin = f"the given {' and '.join(axes)}" if axes else "the middle of the cameras"
        if len(self._rough) == 1:
            return (f"The scale is from {scale}. The yaw holds if the vehicle stands square to the floor's lines.",)
        frame = f"The scale is from {scale}, the heading from {heading}, and the origin from {origin}."
        if self._follows_lines:
            return (frame,)
        return frame, (
            "The bounds leave out that heading, which is only as right as those yaws. If the vehicle stood square to "
            f"the floor's lines, add {np.degrees(self._to_lines):+.1f}° to each rough yaw, and run again."
        )

    def warnings(self) -> list[str]:
        """If the heading rests on rough yaws that are plainly rough."""
        poses = self._fit.poses()
        error = float(np.median(np.abs(_within(self._turns(poses) - self._by_yaws(poses), 2 * np.pi))))
        if self._follows_lines or error < POOR_YAWS:
            return []
        return [
            f"The rough yaws are off by about {np.degrees(error):.0f}°, and the heading of the whole rig may be too. "
            "Give better yaws, and park square to the floor's lines."
        ]

    def _by_yaws(self, poses: Sequence[Transform]) -> float:
        """The turn that brings the cameras nearest to their rough yaws. One that is far off hardly counts."""
        turns = self._turns(poses)
        mean = float(np.angle(np.exp(1j * turns).sum()))
        return mean + float(np.median(_within(turns - mean, 2 * np.pi)))

    def _turns(self, poses: Sequence[Transform]) -> Floats:
        """(C,) radians from each camera's yaw to its rough one."""
        yaws = np.array([angles_of(pose.rotation)[2] for pose in poses])
        return np.asarray(np.radians([camera.yaw for camera in self._rough] - yaws))


def _within(angles: Floats | float, period: float) -> Floats:
    """The same angles up to a period, nearest to zero."""
    return np.asarray((angles + period / 2) % period - period / 2)
