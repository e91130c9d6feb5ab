"""Decides which cameras show each part of a view, and in what shares. None of it depends on the images."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...detect.boards.sampling import bilinear
from ...errors import InputError
from ...geometry.arrays import Floats, Mask, Pixels, Vectors, length
from ...geometry.pixels import pixel_grid, size_of
from ...geometry.transform import Transform
from ...lens.models.radial import incidence
from ...rig import Rig, RigCamera, vehicle_from_camera
from .footprint import Footprint
from .surface import Surface

GRID_SIDE = 250  # cells along the view's longer side, on which the seams are laid
FEATHER_CELLS = 9  # across a seam: 3.6% of the view. Wider ones show whatever stands up twice
SOFT_ANGLE_DEG = 75.0  # off the axis, where a fisheye counts half: it is dim, blurred and less well calibrated
BORDER = 0.03  # of the image's shorter side, over which a camera fades out at the frame's edge
RIM_DEG = 4.0  # the same at the image circle
MASK_SIDE = 640  # px; a larger mask is thinned
FAINTEST = 1e-3  # what is left of a faded camera, so that it still shows what no other sees
ON_SIDE = 0.15  # of the body's breadth: a camera this near to a side is mounted on it
GRAZING = 0.3  # sine of the angle from that side at which bumpers and wheels come into sight
GRAZING_WIDTH = 0.05  # of that sine, over which a camera becomes e times worse
ALONG_SIDE = 1 / (1 + math.exp(GRAZING / GRAZING_WIDTH))  # what is left of a camera that looks right along its side


@dataclass(frozen=True, eq=False)
class Seams:
    """Holds each camera's share of the view, on a grid that is coarser than the view."""

    cell: int  # px of the view along a cell's side
    shares: dict[str, Floats]  # (rows, columns) float32: 1 inside the camera's sector, and 0 outside

    def share_at(self, camera: str, pixels: Pixels) -> Floats:
        """Returns a camera's share, from 0 to 1, at (rows, columns, 2) pixels of the view."""
        cells = ((pixels + 0.5) / self.cell - 0.5).astype(np.float32)
        x, y = cells[..., 0].copy(), cells[..., 1].copy()
        return np.asarray(cv2.remap(self.shares[camera], x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))


def lay_seams(rig: Rig, surface: Surface) -> Seams:
    """Gives each cell to the camera that sees it best, and feathers the borders."""
    cell = math.ceil(max(surface.view.size) / GRID_SIDE)
    merits = merits_at(rig, surface, surface.points(pixel_grid(surface.view.size, cell)))
    best = np.where(merits.max(axis=0) > 0, merits.argmax(axis=0), -1)
    shares = {
        name: cv2.blur((best == index).astype(np.float32), (FEATHER_CELLS,) * 2, borderType=cv2.BORDER_REPLICATE)
        for index, name in enumerate(rig.cameras)
    }
    return Seams(cell, shares)


def merits_at(rig: Rig, surface: Surface, points: Vectors) -> Floats:
    """Returns how well each camera sees (..., 3) points of the surface, as (cameras, ...); 0 where it does not."""
    body = Footprint.around(rig, margin=0) if surface.has_ground else Footprint()
    merits = np.array([_merit(camera, points, body, surface) for camera in rig.cameras.values()])
    if any(camera.mask is not None for camera in rig.cameras.values()):
        # No neighbour fills in by looking through the vehicle, whether or not it has a mask of its own.
        bare = np.array([_merit(replace(camera, mask=None), points, body, surface) for camera in rig.cameras.values()])
        is_hidden = np.take_along_axis(merits, bare.argmax(axis=0)[None], axis=0)[0] == 0
        for own, pose in zip(merits, (vehicle_from_camera(c.mount) for c in rig.cameras.values()), strict=True):
            own[is_hidden & (_clear_of(body, pose, points - pose.translation) < ALONG_SIDE)] = 0
    return merits


def project_points(camera: RigCamera, points: Vectors) -> tuple[Pixels, Floats]:
    """Projects (..., 3) points of the vehicle's frame. Also returns how clear of rim and mask each is, from 0 to 1."""
    lens, pose = camera.lens, vehicle_from_camera(camera.mount)
    rays = (points - pose.translation) @ pose.rotation
    pixels = lens.project(rays)
    inside = np.minimum(pixels + 0.5, np.array(lens.image_size) - 0.5 - pixels)
    clear = np.minimum(inside[..., 0], inside[..., 1]) / (BORDER * min(lens.image_size))
    seen = clear >= 0
    if lens.field_angle_deg is not None:
        to_rim = (lens.field_angle_deg - np.degrees(incidence(rays))) / RIM_DEG
        clear, seen = np.minimum(clear, to_rim), seen & (to_rim > -1)  # the circle is known only to some degrees
    if camera.mask is not None:
        to_body = _clear_of_mask(camera.mask, (pixels + 0.5) / lens.image_size)
        clear, seen = np.minimum(clear, to_body), seen & (to_body > 0)
    return pixels, np.where(seen, np.clip(clear, FAINTEST, 1), 0)


def _clear_of_mask(mask: Mask, places: Floats) -> Floats:
    """Returns how far (..., 2) places are from the mask's hidden part, in BORDERs. They count from 0 to 1 across it."""
    if not isinstance(mask, np.ndarray) or mask.ndim != 2 or not mask.size:
        raise InputError("A camera's mask must be an array of shape (H, W), which is false on the vehicle's body.")
    step = math.ceil(max(mask.shape) / MASK_SIDE)
    shown = (mask[step // 2 :: step, step // 2 :: step] != 0).astype(np.uint8)
    distances = np.minimum(cv2.distanceTransform(shown, cv2.DIST_L2, 3), max(shown.shape))
    on_mask = bilinear(distances, np.nan_to_num(places) * np.array(size_of(mask)) / step - 0.5)
    return np.asarray((on_mask - 0.5) / (BORDER * min(shown.shape)))


def _merit(camera: RigCamera, points: Vectors, body: Footprint, surface: Surface) -> Floats:
    """Scores how well a camera sees (..., 3) points: its detail, less for its rim and for the body; 0 if unseen."""
    pose = vehicle_from_camera(camera.mount)
    offsets = points - pose.translation
    distance = np.maximum(length(offsets), 1e-6)
    detail = 1 / distance  # radians for each metre across the line of sight
    if surface.view.projection in ("birdseye", "bowl"):
        detail *= camera.mount.height / distance  # the ground is seen at a slant
    off_axis = np.degrees(incidence(offsets @ pose.rotation))
    merit = (
        detail
        * project_points(camera, points)[1]
        * _clear_of(body, pose, offsets)
        / (1 + (off_axis / SOFT_ANGLE_DEG) ** 6)
    )
    return np.asarray(np.nan_to_num(merit))


def _clear_of(body: Footprint, pose: Transform, offsets: Vectors) -> Floats:
    """Returns nearly 1 for (..., 3) lines of sight that lead away from the camera's side, and nearly 0 along it."""
    x, y, _ = pose.translation
    normals = np.array([(-1.0, 0), (1, 0), (0, -1), (0, 1)])
    gaps = np.abs([x - body.back, x - body.front, y - body.right, y - body.left])
    breadth = min(body.front - body.back, body.left - body.right)
    sides = normals[(gaps < ON_SIDE * breadth) & (normals @ pose.rotation[:2, 2] > 0)]
    if not len(sides):
        return np.ones(offsets.shape[:-1])
    sines = (offsets[..., :2] @ sides.T).max(axis=-1) / np.maximum(length(offsets[..., :2]), 1e-6)
    return np.asarray(1 / (1 + np.exp((GRAZING - sines) / GRAZING_WIDTH)))
