"""Where the cameras' own motions contradict each other, the rough yaws or the odometry, and what is then to blame.

A mirrored picture turns the wrong way. Exchanged cables give a camera another's yaw. Odometry with a wrong sign or
unit disagrees with all cameras alike, and is mended where nothing else would explain that.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....geometry.arrays import Floats
from ....geometry.rotations import wrapped
from ...rig.estimate import RigRefusal
from ...rig.given import RoughCamera

WRONG_YAW = 60.0  # degrees from the rough yaw, which is then another camera's
SAME_TURN = 1.3  # the ratio of the odometry's turns to the pictures', within which a wheelbase's error explains it


def turn_factor(cameras: Sequence[RoughCamera], gains: Floats, topic: str | None) -> tuple[float, tuple[str, ...]]:
    """Returns the factor that mends the odometry's turns, and what to say of it. Raises RigRefusal for a mirror.

    `gains` (C,) are each camera's turns over the reference's, and NaN for one that did not turn. The reference is the
    odometry on `topic`, or else one of the cameras.
    """
    is_outvoted = np.sum(gains < 0) > np.sum(gains > 0) + (topic is not None)
    if (is_mirrored := gains > 0 if is_outvoted else gains < 0).any():
        names = " and ".join(cameras[index].name for index in np.flatnonzero(is_mirrored))
        others, alone = "the other cameras", ""
        if len(cameras) == 1:
            others, alone = "the odometry", " Or the sign of the odometry's turns is wrong."
        raise RigRefusal(
            f"{names} turns the other way from {others}. Its picture is mirrored: switch that off in the camera. Or it "
            f"is upside down and sees no ground: give its roll as 180.{alone}"
        )
    gain = float(np.median(gains[np.isfinite(gains)])) if np.isfinite(gains).any() else 1.0
    if topic is None or 1 / SAME_TURN < gain < SAME_TURN:
        return 1.0, ()
    if gain < 0:
        raise RigRefusal(
            f"The odometry on {topic} turns the other way from every camera. Its sign is wrong: a turn to the left is "
            "positive. Or every picture is mirrored."
        )
    finding = f"turns {1 / gain:.3g} times as fast as the pictures do" if gain else "does not turn"
    return gain, (f"The odometry on {topic} {finding}, so the pictures' turns were used. It must be in rad.",)


def travel_sign(cameras: Sequence[RoughCamera], yaws: Floats, topic: str | None) -> tuple[float, tuple[str, ...]]:
    """Returns -1 if the reference's speed has the wrong sign, and else 1, with what to say of it.

    The (C,) yaws are in degrees, by that reference. Raises RigRefusal for a camera that looks elsewhere than it should.
    """
    offsets = np.abs(wrapped(yaws - [camera.mount.yaw for camera in cameras], 360))
    if np.all(offsets > 180 - WRONG_YAW):
        if topic is None:
            return -1.0, ()
        if not _may_face_about(cameras):
            return -1.0, (
                f"The odometry on {topic} says backwards where the rough yaws say forwards, so its speed's sign was "
                "changed. Check that sign, and the yaws.",
            )
    if (is_wrong := offsets > WRONG_YAW).any():
        found = "; ".join(
            f"{cameras[index].name} has a yaw of {yaws[index]:.0f}°, and was given {cameras[index].mount.yaw:g}°"
            for index in np.flatnonzero(is_wrong)
        )
        speed = f", and the sign of the speed on {topic}" if topic else ""
        raise RigRefusal(
            f"The drive contradicts the rough yaws: {found}. Check those yaws, whether cables or topics are exchanged, "
            f"whether a picture is mirrored{speed}. Give the roll of a camera that is not upright."
        )
    return 1.0, ()


def reversing_warnings(cameras: Sequence[RoughCamera], speeds: Floats) -> tuple[str, ...]:
    """Returns a sentence if (M,) speeds that no odometry confirms are mostly backwards, as a wrong yaw makes them."""
    if speeds.sum() >= 0 or not _may_face_about(cameras):
        return ()
    cause = "the yaw is 180° out" if len(cameras) == 1 else "the two cameras are exchanged"
    return (f"By the rough yaws the vehicle drove mostly backwards. If it did not, {cause}, and this result is wrong.",)


def _may_face_about(cameras: Sequence[RoughCamera]) -> bool:
    """Tells whether one slip would turn every rough yaw by 180°: there is one camera, or two that are back to back."""
    first, last = cameras[0].mount.yaw, cameras[-1].mount.yaw
    return len(cameras) == 1 or (len(cameras) == 2 and abs(float(wrapped(first - last, 360))) > 180 - WRONG_YAW)
