"""Turns a series of checks into alarms. One check alone neither raises an alarm nor clears one.

A check is wrong now and then, and a watch makes hundreds a day. So a camera counts as moved when two checks in a row
say so and agree on the turn; or when three do, as they would of a camera that hangs loose. A check that cannot tell
about a camera neither counts nor breaks the row.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ....geometry.rotations import rotation
from ....geometry.transform import Transform
from ....quality.drift import CameraDrift, RigCheck
from ....rig import Rig, mount_of, vehicle_from_camera

AGREEING, IN_A_ROW = 2, 3  # checks


@dataclass(frozen=True)
class CameraWatch:
    """What the checks so far say of one camera."""

    row: tuple[CameraDrift, ...] = ()  # the latest checks that could tell, as far back as they have the same state
    has_moved: bool = False  # the alarm
    is_from_drive: bool = False  # whether a drive has found it moved, since it was last in place

    @property
    def is_unsettled(self) -> bool:
        """Tells whether the last check that could tell contradicts the alarm, or its absence."""
        return bool(self.row) and (self.row[-1].state == "moved") != self.has_moved

    def after(self, drift: CameraDrift, limit_deg: float, *, is_from_drive: bool) -> CameraWatch:
        """Returns the state after one more check."""
        if drift.state == "unknown":
            return self
        row = (*(each for each in self.row if each.state == drift.state), drift)[-IN_A_ROW:]
        if drift.state == "in place":
            has_moved = self.has_moved and len(row) < AGREEING
            return CameraWatch(row, has_moved, self.is_from_drive and has_moved)
        agree = len(row) >= AGREEING and _agree(row[-2], row[-1], limit_deg)
        return CameraWatch(row, self.has_moved or agree or len(row) == IN_A_ROW, self.is_from_drive or is_from_drive)


@dataclass(frozen=True)
class Alarms:
    """What the checks so far say of a rig."""

    cameras: Mapping[str, CameraWatch] = field(default_factory=dict)
    latest: RigCheck | None = None
    checks: int = 0
    suspects: tuple[str, ...] = ()  # of the last check that found the rig not to fit, and could blame no one camera
    misfits: int = 0  # such checks in a row, each with a suspect in common with the one before

    @property
    def moved(self) -> list[str]:
        """The cameras that have an alarm."""
        return [name for name, camera in self.cameras.items() if camera.has_moved]

    @property
    def is_misfit(self) -> bool:
        """Tells whether agreeing checks find that one of the suspects has moved."""
        return self.misfits >= AGREEING

    @property
    def is_unsettled(self) -> bool:
        """Tells whether one more check may raise an alarm, or clear one."""
        return 0 < self.misfits < AGREEING or any(camera.is_unsettled for camera in self.cameras.values())

    def after(self, check: RigCheck, *, is_from_drive: bool) -> Alarms:
        """Returns the state after one more check."""
        cameras = {
            name: self.cameras.get(name, CameraWatch()).after(drift, check.limit_deg, is_from_drive=is_from_drive)
            for name, drift in check.cameras.items()
        }
        suspects, misfits = ((), 0) if check.can_tell else (self.suspects, self.misfits)
        if check.suspects:
            suspects, misfits = check.suspects, 1 + (misfits if set(suspects) & set(check.suspects) else 0)
        return Alarms(cameras, check, self.checks + 1, suspects, misfits)

    def anchors(self, rig: Rig) -> list[str]:
        """Returns the cameras whose mounts can be trusted: last found in place, or else calibrated and not checked."""
        states = {name: watch.row[-1].state for name, watch in self.cameras.items() if watch.row}
        in_place = [name for name, state in states.items() if state == "in place"]
        return in_place or [name for name, camera in rig.cameras.items() if camera.bound and name not in states]

    def applied_to(self, rig: Rig) -> Rig:
        """Returns the rig to give to a floor: each camera that was last found moved is turned as it was found.

        Such a camera loses its bound. Left as it was, its old yaw would turn the heading of the whole new rig.
        """
        cameras = dict(rig.cameras)
        for name, watch in self.cameras.items():
            if watch.row and watch.row[-1].state == "moved":
                pose, turn = vehicle_from_camera(cameras[name].mount), rotation(np.radians(watch.row[-1].turn_deg))
                mount = mount_of(Transform(turn @ pose.rotation, pose.translation), cameras[name].mount.yaw)
                cameras[name] = replace(cameras[name], mount=mount, bound=None)
        return replace(rig, cameras=cameras)

    def summary(self) -> str:
        """Returns sentences that name a camera as moved only if it has an alarm."""
        if self.moved:
            moves = "; ".join(f"'{name}' {self.describe(name)}" for name in self.moved)
            is_sure = all(self.cameras[name].is_from_drive for name in self.moved)
            caution = "" if is_sure else " Uneven ground can look the same from one parking place; a drive will tell."
            return f"Camera {moves}. Put it back, or call calibrate_rig.{caution}"
        if self.is_misfit:
            return f"The rig no longer fits: {' or '.join(self.suspects)} has moved. Drive on, to tell which."
        if self.latest is None:
            return "The first check of the rig is under way."
        return "Checking the rig again." if self.is_unsettled else self.latest.verdict

    def describe(self, name: str) -> str:
        """Returns what is known of a camera, in words that go on from its name."""
        camera = self.cameras.get(name, CameraWatch())
        if not camera.row:
            return "is not checked yet" if self.latest is None else "could not be checked yet"
        if camera.is_unsettled:
            return "had moved, and is being checked again" if camera.has_moved else "is being checked again"
        return f"{'has moved' if camera.has_moved else 'is in place'}: {camera.row[-1].describe()}"


def _agree(first: CameraDrift, second: CameraDrift, limit_deg: float) -> bool:
    """Tells whether two turns are the same within their bounds, or within what does not matter."""
    return math.dist(first.turn_deg, second.turn_deg) <= max(math.hypot(first.bound_deg, second.bound_deg), limit_deg)
