"""A first guess of the mounts and of the vehicle's motion, from each camera's own motion in the level plane.

A camera at (x, y), on a vehicle that moves at (v, u) and turns at w, moves at (v - w y, u + w x). That is fitted to the
direction and the speed that each camera measured, which gives its yaw, its height and, if the vehicle turned, x and y.
The vehicle's motion is the odometry's. Without that it is taken from one camera, with u = 0: the wheels do not slide.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Mask, length, rms
from ....geometry.rotations import rotation, wrapped
from ....geometry.transform import Transform
from ....rig import mount_of
from ...rig.estimate import RigRefusal
from ...rig.given import RoughCamera
from ...sparse import Term, Unknowns, minimize
from ..egomotion import SPACING, Egomotion
from ..odometry import Odometer
from .contradictions import reversing_warnings, travel_sign, turn_factor
from .level import LevelMotion, level

MAX_LAG, LAG_STEP = 3.0, 0.02  # s between two clocks, which videos that were started by hand may be
LAG_SIGMA = 0.5  # s; of two lags that fit alike, the smaller is taken
RATE_SIGMA, HEADING_SIGMA, SPEED_SIGMA = 0.03, np.radians(3), 0.15  # of one pair of frames: rad/s, rad, and its share
PLACE_SIGMA, YAW_SIGMA = 10.0, np.radians(30)  # in heights, and rad; they decide only where the drive does not
MIN_COVER = 0.3  # of a camera's pairs of frames, that the odometry or the other cameras must cover
SPOT_SHARE = 0.05  # of a camera's height; where the origin's travel makes it seem lower, the vehicle turned on the spot

Reference = Callable[[Floats], Floats]  # gives the vehicle's (..., 3) v, u and w at (...) times, or NaN


@dataclass(frozen=True, eq=False)
class Start:
    """Where the fit of a drive begins."""

    mounts: Transform  # (C,) vehicle_from_camera
    lags: Floats  # (C,) s by which each camera's stamps are later than the vehicle's clock
    sees_ground: Mask  # (C,)
    times: Floats  # (M,) s on the vehicle's clock, rising
    velocities: Floats  # (M, 3) the vehicle's v, u and w at those times
    odometer: Odometer | None  # with the sign and the unit of its turns mended
    warnings: tuple[str, ...]

    def velocities_at(self, times: Floats) -> Floats:
        """Returns the vehicle's (N, 3) v, u and w: the odometry's where it has any, and else the cameras'."""
        seen = _interpolated(self.times, self.velocities)(times)
        if self.odometer is not None:
            measured = _of_odometer(self.odometer)(times)
            seen[:, :2] = np.where(np.isnan(measured), seen, measured)[:, :2]
            seen[:, 2] = np.where(np.isnan(seen), measured, seen)[:, 2]
        return np.nan_to_num(seen)


def find_start(cameras: Sequence[RoughCamera], motions: Sequence[Egomotion], odometer: Odometer | None) -> Start:
    """Raises RigRefusal if the cameras' motions contradict each other, the rough yaws or the odometry."""
    is_reversing = odometer is not None and odometer.covered[-1, 0] < 0
    levels = [level(camera, motion, is_reversing) for camera, motion in zip(cameras, motions, strict=True)]
    lead = max(range(len(cameras)), key=lambda index: (levels[index].sees_ground, len(levels[index].times)))
    reference = _of_lead(cameras[lead], levels[lead]) if odometer is None else _of_odometer(odometer)
    source = f"the odometry on {odometer.topic}" if odometer else cameras[lead].name
    lags, gains = np.array([_lag(c, own, reference, source) for c, own in zip(cameras, levels, strict=True)]).T
    topic = None if odometer is None else odometer.topic
    gain, of_turns = turn_factor(cameras, gains, topic)
    places = np.array(
        [_place(c, own, reference(own.times - lag)) for c, own, lag in zip(cameras, levels, lags, strict=True)]
    )
    yaws = [mount_of(_pose(own, place)).yaw for own, place in zip(levels, places, strict=True)]
    sign, of_speeds = travel_sign(cameras, np.array(yaws), topic)
    if sign < 0:
        places = places * (1, -1, -1, 1) + (np.pi, 0, 0, 0)
    if odometer is None:
        places[:, 1:] *= _scale(cameras, places[:, 3], [own.sees_ground for own in levels])

    times = np.concatenate([own.times - lag for own, lag in zip(levels, lags, strict=True)])
    velocities = np.concatenate([_vehicle_motion(own, place) for own, place in zip(levels, places, strict=True)])
    mounts = Transform.stack([_pose(own, place) for own, place in zip(levels, places, strict=True)])
    order, sees_ground = np.argsort(times), np.array([own.sees_ground for own in levels])
    if odometer is None:
        warnings = reversing_warnings(cameras, velocities[:, 0])
    else:
        odometer, warnings = odometer.scaled(sign, gain), (*odometer.warnings, *of_turns, *of_speeds)
    return Start(mounts, lags, sees_ground, times[order], _medians(times[order], velocities[order]), odometer, warnings)


def _of_odometer(odometer: Odometer) -> Reference:
    return lambda times: odometer.velocities(times - SPACING / 2, times + SPACING / 2)


def _interpolated(times: Floats, values: Floats) -> Reference:
    """Returns the function that interpolates (M, 3) values, and gives NaN far from any of their (M,) times."""

    def at(wanted: Floats) -> Floats:
        after = np.clip(np.searchsorted(times, wanted), 1, len(times) - 1)
        is_near = np.minimum(np.abs(wanted - times[after - 1]), np.abs(times[after] - wanted)) < 2 * SPACING
        return np.where(is_near[..., None], np.stack([np.interp(wanted, times, each) for each in values.T], -1), np.nan)

    return at


def _of_lead(camera: RoughCamera, own: LevelMotion) -> Reference:
    """Returns the vehicle's motion in the camera's heights, taking that camera to be on the vehicle's middle line."""
    rough = _rough_turn(camera, own)

    def sliding(place: Floats) -> Floats:
        sideways = own.speeds * np.sin(own.headings + place[:, 0]) - own.rates * place[:, 1]
        return np.asarray(sideways / (HEADING_SIGMA * (own.speeds + np.median(own.speeds) / 2)))[:, None]

    nearest = np.pi * np.round(rough / np.pi)
    terms = [
        Term(sliding, [("place", np.zeros(len(own.times), int))]),
        Term(lambda place: (place - (rough, 0)) / (YAW_SIGMA, PLACE_SIGMA), [("place", np.zeros(1, int))]),
    ]
    fits = [minimize({"place": Unknowns(np.array([[turn, 0.0]]))}, terms) for turn in (nearest, rough)]
    turn, x = min(fits, key=lambda fit: fit.cost)["place"][0]
    return _interpolated(own.times, _vehicle_motion(own, np.array([turn, x, 0, 1])))


def _rough_turn(camera: RoughCamera, own: LevelMotion) -> float:
    """Returns the angle from the vehicle's x to the level frame's, if the rough yaw is right."""
    level_yaw = mount_of(Transform(own.level_from_camera, np.zeros(3))).yaw
    return float(wrapped(np.radians(camera.mount.yaw - level_yaw)))


def _lag(camera: RoughCamera, own: LevelMotion, reference: Reference, source: str) -> tuple[float, float]:
    """Returns the lag at which a camera's turns and speeds best follow the reference's, and the ratio of their turns.

    That ratio is NaN if the camera did not turn, and 0 if the reference did not.
    """
    lags = np.arange(-MAX_LAG, MAX_LAG + LAG_STEP / 2, LAG_STEP)
    seen = reference(own.times - lags[:, None])
    is_known = np.isfinite(seen[..., 0])
    if is_known.mean(axis=1).max() < MIN_COVER:
        raise RigRefusal(
            f"The stamps of {camera.name} and of {source} are more than {MAX_LAG:g} s apart, or cover different parts "
            "of the drive. Stamp them by one clock, and record them together."
        )
    rates, speeds = np.nan_to_num(seen[..., 2]), np.nan_to_num(length(seen[..., :2]))
    gains = (rates @ own.rates) / (np.sum(rates**2, axis=1) + 1e-12)
    paces = speeds * ((is_known @ own.speeds) / (speeds.sum(axis=1) + 1e-12))[:, None]
    misses = (
        (own.rates - own.has_turned * gains[:, None] * rates) / RATE_SIGMA,
        (own.speeds - paces) / (2 * SPEED_SIGMA * rms(own.speeds) + 1e-12),
    )
    costs = sum(np.log1p(each**2) for each in misses)
    means = np.sum(costs * is_known, axis=1) / np.maximum(is_known.sum(axis=1), 1)
    totals = len(own.times) * means + np.sum(~is_known, axis=1) / 4 + np.log1p((lags / LAG_SIGMA) ** 2)
    best = np.argmin(np.where(is_known.mean(axis=1) >= MIN_COVER, totals, np.inf))
    return float(lags[best]), float(gains[best]) if own.has_turned else np.nan


def _place(camera: RoughCamera, own: LevelMotion, vehicle: Floats) -> Floats:
    """Returns the turn from the vehicle's frame to the level one, x, y and the height, given its (M, 3) motion."""
    is_used = np.isfinite(vehicle[:, 0]) & (own.speeds > 0.2 * np.median(own.speeds[own.speeds > 0]))
    (v, u, _), w, headings, speeds = vehicle[is_used].T, own.rates[is_used], own.headings[is_used], own.speeds[is_used]
    rough, ratio = _rough_turn(camera, own), np.hypot(v, u).sum() / (speeds.sum() + 1e-12)
    stated = camera.mount.height or 1.0
    height = stated if own.has_turned and ratio < SPOT_SHARE * stated else ratio  # the unit of the fit's lengths
    near = np.array([camera.mount.x, camera.mount.y]) / stated if camera.mount.height else np.zeros(2)

    def miss(place: Floats) -> Floats:
        ahead, left = v - w * place[:, 2] * height, u + w * place[:, 1] * height
        angles = wrapped(np.arctan2(left, ahead) - headings - place[:, 0]) / HEADING_SIGMA
        shares = (np.log(np.hypot(ahead, left) / (height * speeds) + 1e-3) - place[:, 3]) / SPEED_SIGMA
        return np.column_stack([angles, shares / (1 if own.sees_ground else 3)])

    def prior(place: Floats) -> Floats:
        offsets = np.column_stack([wrapped(place[:, 0] - rough), place[:, 1:3] - near])
        return np.asarray(offsets / (YAW_SIGMA, PLACE_SIGMA, PLACE_SIGMA))

    terms = [Term(miss, [("place", np.zeros(len(w), int))]), Term(prior, [("place", np.zeros(1, int))])]
    fits = []
    for turn in (rough, 0.0, np.pi):  # each starts from the x and y that fit its velocities by plain least squares
        seen = height * speeds * np.exp(1j * (headings + turn)) - (v + 1j * u)
        place = (w @ seen) / (1j * height * (w @ w + (rms(speeds) / PLACE_SIGMA) ** 2))
        fits.append(minimize({"place": Unknowns(np.array([[turn, place.real, place.imag, 0]]))}, terms, settled=1e-2))
    turn, x, y, taller = min(fits, key=lambda fit: fit.cost)["place"][0]
    return np.array([turn, x * height, y * height, np.exp(taller) * height])


def _scale(cameras: Sequence[RoughCamera], heights: Floats, sees_ground: Sequence[bool]) -> float:
    """Returns the m for each unit of these heights: by those that were given, or else so that their mean is 1 m."""
    given = [index for index, camera in enumerate(cameras) if "height" in camera.given]
    given = [index for index in given if sees_ground[index]] or given
    return float(np.mean([cameras[i].mount.height / heights[i] for i in given]) if given else 1 / heights.mean())


def _pose(own: LevelMotion, place: Floats) -> Transform:
    return Transform(rotation((0, 0, place[0])) @ own.level_from_camera, place[1:])


def _vehicle_motion(own: LevelMotion, place: Floats) -> Floats:
    """Returns the vehicle's (M, 3) v, u and w as a camera at this place saw them, with u taken to be 0."""
    ahead = place[3] * own.speeds * np.cos(own.headings + place[0]) + own.rates * place[2]
    return np.column_stack([ahead, 0 * ahead, own.rates])


def _medians(times: Floats, values: Floats) -> Floats:
    """Returns (M, 3) values, each replaced by the median of those within one SPACING and a half of its time."""
    starts, ends = (np.searchsorted(times, times + step * SPACING) for step in (-1.5, 1.5))
    return np.array([np.median(values[start:end], axis=0) for start, end in zip(starts, ends, strict=True)])
