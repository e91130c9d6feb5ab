"""Draws the seam of two cameras: what both see of one place, the first in magenta and the second in green."""

from __future__ import annotations

from collections.abc import Mapping

import cv2
import numpy as np

from ...geometry.arrays import Array, Floats, Image, Mask, Pixels, Vectors, length, unit
from ...geometry.frames import attitude
from ...lens.models.radial import incidence
from ...rectify.surround import Footprint
from ...rig import Rig, RigCamera, vehicle_from_camera

SIDE, NODES = 480, 96  # px of a seam's picture, and points along it that are projected; the rest are interpolated
SEARCH_NODES, SEARCH_HEIGHTS = 60, 3.0  # along the grid on which a seam is sought, and how far past the cameras
CLEAR_FIELD = 85.0  # degrees off the axis, within which a picture is seldom dark, blurred or of the vehicle itself
USUAL_FIELD = 100.0  # the same, for a lens that does not say where its image circle ends
FIELD_OF_VIEW = 70.0  # degrees, of a seam in perspective
DISTANCES = (100.0, 10.0, 5.0, 3.0, 2.0, 1.5, 1.0, 0.7)  # m at which it may be lined up: about even steps of parallax
CONTRAST = 55.0  # grey levels for one standard deviation of a picture
DIMMED = 0.45  # of its brightness, for what only one camera sees


def draw_seam(rig: Rig, pictures: Mapping[str, Image], pair: tuple[str, str]) -> tuple[Image, str] | None:
    """Returns the overlay, which is grey where the cameras agree, and its extent in words; None if they share nothing.

    The rig's lenses have the pictures' size.
    """
    cameras, images = [rig.cameras[name] for name in pair], [pictures[name] for name in pair]
    found = _ground_patch(rig, cameras) if rig.has_ground else _scene_patch(cameras, images)
    if found is None:
        return None
    first, second = (_resampled(*each, found[0], SIDE) for each in zip(cameras, images, strict=True))
    shared = np.isfinite(first) & np.isfinite(second)
    if not shared.any():
        return None
    first, second = (128 + CONTRAST * (g - g[shared].mean()) / max(g[shared].std(), 1.0) for g in (first, second))
    second = second + _smoothed(first - second, shared)  # shading differs between cameras, and is no error of the rig
    alone = DIMMED * np.nan_to_num(np.fmax(first, second))
    overlay = np.where(shared[..., None], np.dstack([first, second, first]), alone[..., None])
    return np.clip(overlay, 0, 255).astype(np.uint8), found[1]


def _smoothed(values: Array, is_known: Mask) -> Array:
    """Returns the mean of the known (SIDE, SIDE) values round each pixel, over a quarter of the picture."""
    planes = np.dstack([np.where(is_known, values, 0), is_known]).astype(np.float32)
    total, weight = cv2.split(cv2.blur(planes, (SIDE // 4, SIDE // 4)))
    return np.asarray(total / np.maximum(weight, 1e-3))


def _ground_patch(rig: Rig, cameras: list[RigCamera]) -> tuple[Vectors, str] | None:
    """Returns (NODES, NODES, 3) points of the ground, forward up, round where both cameras resolve it best."""
    places = np.array([vehicle_from_camera(camera.mount).translation for camera in cameras])
    height, apart = places[:, 2].mean(), float(length(places[0] - places[1]))
    points = _square(places.mean(axis=0) * (1, 1, 0), apart / 2 + SEARCH_HEIGHTS * height, SEARCH_NODES)
    is_clear = ~Footprint.around(rig).covers(points)
    for camera in cameras:
        is_clear &= np.isfinite(_pixels(camera, points, CLEAR_FIELD)[..., 0])
    if not is_clear.any():
        return None
    # A pixel covers ground in proportion to the cube of the distance, and the farther camera limits the seam.
    weights = is_clear / np.max([length(points - place) for place in places], axis=0) ** 3
    reach = max(1.2 * height, 0.4 * apart)
    middle = np.average(points.reshape(-1, 3), axis=0, weights=weights.ravel())
    return _square(middle, reach, NODES), f"{2 * reach:.2g} m across"


def _scene_patch(cameras: list[RigCamera], images: list[Image]) -> tuple[Vectors, str]:
    """Returns (NODES, NODES, 3) points of an upright perspective view, along the way that both cameras see best.

    They lie at the one of DISTANCES at which the two pictures are most alike.
    """
    poses = [vehicle_from_camera(camera.mount) for camera in cameras]
    views = np.array([attitude(0, pitch, yaw) for pitch in (0, 20, -20, 45, -45, 80, -80) for yaw in range(0, 360, 5)])
    nearness = np.min([views[:, :, 0] @ pose.rotation[:, 2] for pose in poses], axis=0)
    view = views[np.argmax(nearness > nearness.max() - 0.05)]  # of those that are about as good, the most level
    up, left, _ = np.moveaxis(_square(np.zeros(3), np.tan(np.radians(FIELD_OF_VIEW / 2)), NODES), -1, 0)
    rays = unit(np.dstack([np.ones_like(up), left, up])) @ view.T
    eye = (poses[0].translation + poses[1].translation) / 2

    def likeness(distance: float) -> float:
        greys = np.array(
            [_resampled(*each, eye + distance * rays, NODES) for each in zip(cameras, images, strict=True)]
        )
        shared = greys[:, np.isfinite(greys).all(axis=0)]
        return float(np.corrcoef(shared)[0, 1]) if shared.size and shared.std(axis=1).all() else -1.0

    best = max(DISTANCES, key=likeness)
    return eye + best * rays, f"{FIELD_OF_VIEW:g}° across, lined up at {best:g} m"


def _square(middle: Floats, reach: float, count: int) -> Vectors:
    """Returns the (count, count, 3) centres of a level square's cells, with x up and y to the left."""
    steps = reach * (1 - (2 * np.arange(count) + 1) / count)
    x, y = np.meshgrid(steps, steps, indexing="ij")
    return np.asarray(middle + np.dstack([x, y, np.zeros_like(x)]))


def _pixels(camera: RigCamera, points: Vectors, field_deg: float) -> Pixels:
    """Returns the (..., 2) pixels of (..., 3) points in the vehicle's frame, or NaN outside the field or the image."""
    rays = unit(vehicle_from_camera(camera.mount).inverse().apply(points))
    pixels = camera.lens.project(rays)
    is_seen = (incidence(rays) < np.radians(field_deg)) & ((pixels >= 0) & (pixels < camera.lens.image_size)).all(-1)
    return np.where(is_seen[..., None], pixels, np.nan)


def _resampled(camera: RigCamera, picture: Image, points: Vectors, side: int) -> Array:
    """Returns the (side, side) grey levels that a camera sees at a grid of points, or NaN where it sees none."""
    nodes = _pixels(camera, points, camera.lens.field_angle_deg or USUAL_FIELD).astype(np.float32)
    pixels = cv2.resize(nodes, (side, side), interpolation=cv2.INTER_LINEAR)
    x, y = cv2.split(np.nan_to_num(pixels))
    grey = cv2.cvtColor(cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), cv2.COLOR_BGR2GRAY)
    return np.where(np.isfinite(pixels[..., 0]), grey.astype(np.float32), np.nan)
