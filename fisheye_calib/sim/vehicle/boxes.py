"""Upright boxes with textured faces: walls, houses, crates, boards on stands, and the vehicle's own bumpers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Image, Indices, Vectors, length
from ...geometry.rotations import rotation
from .floor import Floor

SHADES = (1.0, 0.7, 1.2)  # of the faces across the box's own x, y and z
ROW = 512  # points; a surface is drawn in rows, since cv2.remap takes no long list


@dataclass(frozen=True)
class Box:
    """Every face shows the same surface, whose origin is the face's middle, and whose y is up on the sides."""

    x: float  # m, its middle
    y: float
    size: tuple[float, float, float]  # m along its own x, y and z
    surface: Floor
    turn: float = 0.0  # degrees, to the left
    bottom: float = 0.0  # m above the floor


def draw_boxes(light: Image, boxes: Sequence[Box], eye: Vectors, rays: Vectors) -> None:
    """Draws the nearest box into the (H, W, 3) linear `light`, where one lies along the (H, W, 3) `rays`."""
    if not boxes:
        return
    flat, width = np.ascontiguousarray(rays.reshape(-1, 3).T), rays.shape[1]
    depth = float(eye[2]) / np.maximum(-flat[2], 1e-9)
    for box in sorted(boxes, key=lambda box: np.hypot(box.x - eye[0], box.y - eye[1])):  # so that little is drawn twice
        box_from_world = rotation([0, 0, -np.radians(box.turn)]).astype(np.float32)
        half, middle = np.array(box.size, np.float32) / 2, (box.x, box.y, box.bottom + box.size[2] / 2)
        start = (box_from_world @ (eye - middle)).astype(np.float32)
        maybe = _may_hit(flat, depth, start, half, box_from_world)
        directions = box_from_world @ flat.take(maybe, axis=1) + np.float32(1e-9)
        # A ray is inside a box from its last entry between a pair of opposite faces, until its first exit.
        a, b = ((side * half - start)[:, None] / directions for side in (-1, 1))
        entries = np.minimum(a, b)
        near = entries.max(axis=0)
        is_hit = (near > 0) & (near < np.maximum(a, b).min(axis=0)) & (near < depth[maybe])
        for axis, shade in enumerate(SHADES):
            if len(hit := maybe[is_hit & (entries[axis] == near)]):
                padded = np.resize(hit, (len(hit) // ROW + 1, ROW))
                own, right, below = (
                    _on_face(box_from_world @ flat.take(padded.ravel() + step, axis=1, mode="clip"), start, half, axis)
                    for step in (0, 1, width)
                )
                drawn = box.surface.light(own, np.stack([right - own, below - own], axis=-1))
                light.reshape(-1, 3)[hit] = shade * drawn.reshape(-1, 3)[: len(hit)]
        depth[maybe[is_hit]] = near[is_hit]


def entry_distances(edges: Sequence[tuple[float, float]], eye: Vectors, rays: Vectors) -> Floats:
    """Returns how far (H, W, 3) rays go to a box with these lowest and highest x, y and z; infinity if they miss."""
    enters: Floats = np.full(rays.shape[:2], -np.inf, np.float32)
    leaves = -enters
    for axis, pair in enumerate(edges):
        a, b = (float(edge - eye[axis]) / np.where(rays[..., axis] == 0, 1e-9, rays[..., axis]) for edge in pair)
        enters, leaves = np.maximum(enters, np.minimum(a, b)), np.minimum(leaves, np.maximum(a, b))
    return np.where((enters > 0) & (enters < leaves), enters, np.inf)


def _may_hit(rays: Vectors, depth: Floats, start: Vectors, half: Vectors, box_from_world: Vectors) -> Indices:
    """Returns which of (3, N) rays reach as far as the box, and lie in the narrowest cone about its middle."""
    corners = half * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1) - start
    ahead = -start / length(start)
    cosine = float(np.min(corners @ ahead / length(corners)))
    is_in_cone = (ahead @ box_from_world) @ rays > (cosine if cosine > 0 else -1)
    return np.flatnonzero(is_in_cone & (depth > float(length(np.maximum(np.abs(start) - half, 0)))))


def _on_face(directions: Vectors, start: Vectors, half: Vectors, axis: int) -> Floats:
    """Returns the (rows, ROW, 2) points where (3, N) rays meet the plane of the nearer face across an axis."""
    reach = (np.copysign(half[axis], start[axis]) - start[axis]) / (directions[axis] + np.float32(1e-9))
    points = [start[other] + reach * directions[other] for other in range(3) if other != axis]
    return np.stack(points, axis=-1).reshape(-1, ROW, 2)
