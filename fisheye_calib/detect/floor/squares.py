"""Dark squares, rectangles and tags that stand alone on a brighter floor.

Outlines are traced in the camera's own picture, where no far ground is lost, and re-projected as rays, where a square's
edges are planes. A quadrilateral is (4, 3) rays. In it, u runs from corner 0 to 1, and v from corner 0 to 3.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Indices, Mask, Pixels, PlanePoints, Rays, Rotations, dot, length, unit
from ...geometry.pixels import pixel_grid
from ...lens import Lens
from ...observations.squares import NO_CODE, Squares
from ..boards.sampling import SmoothImage, bilinear, smoothed
from .tag_bits import PLACES, read_bits

GAMMA = 1.5  # blur mixes light (a gamma of 2.2), and a camera sharpens grey levels (1); between them edges stay put
SEARCH_SIDE = 1280  # px; a smaller picture is enlarged to this, so that thin borders and margins stay whole
WHITE_WINDOW = 21  # px of the searched picture; it reaches past a blurred edge by more than a BRIDGE
DARK_LEVELS = (0.45, 0.6, 0.75)  # of the nearby white; the first parts close squares, the last closes thin borders
BRIDGE = 7  # px of the searched picture; a narrower stone or cable across a square's margin is cut
MIN_DIP = np.radians(3.0)  # below the horizon; the tilt is not known better
MIN_SIDE = 5.0  # px across a square; its opposite edges blur into one another below that
HULL_POINTS = 24
SAME_CORNER = 1.5  # px; from starts so close, the same edges are found
MIN_FILL = 0.75  # of an outline's hull, by its quadrilateral; an ellipse has 0.64
MAX_ASPECT, MAX_SKEW = 4.0, np.radians(35.0)  # of a rectangle far away on a floor that is a few degrees out of level
EDGE_PLACES = np.linspace(0.14, 0.86, 12)  # along an edge, clear of the blurred corners
PROFILE = np.linspace(-3, 3, 13)  # px across an edge, at least
PASSES = ((0.1, 6.0), (0.05, 2.0), (0.02, 1.0))  # the reach across an edge, in sides, and the most roughness
MAX_ROUGHNESS, MAX_BEND = 0.25, 0.02  # px, and of its length: how far an edge strays, by noise and by a creased cloth
MIN_CONTRAST = 1.3  # of the light outside an edge, over that inside; the blur leaves so much of a border of one px
JUNCTION_REACH = 2.0  # px; past a corner's blur
MIN_JUNCTION, JUNCTION = 0.025, 0.2  # of a side: past a misprinted corner, and within a smaller neighbour
CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def find_squares(grey: GreyImage, lens: Lens, ground_from_camera: Rotations) -> Squares:
    """Returns the squares of an 8-bit picture of the lens's size. The camera's tilt is needed to a few degrees."""
    scale = SmoothImage(grey).scale
    light = smoothed(cv2.LUT(grey, (np.arange(256, dtype=np.float32) / 255) ** GAMMA), 0.5 * scale)
    with np.errstate(invalid="ignore", divide="ignore"):  # an outline that is no square may become NaN, and drops out
        quads = _quadrilaterals(_hulls(grey, lens, ground_from_camera[2]), lens)
        quads = quads[_is_rectangle(quads @ ground_from_camera.T) & (_extents(quads, lens).min(axis=1) > MIN_SIDE / 2)]
        for reach, slack in PASSES:
            quads, roughness = _fit_edges(light, lens, _distinct(quads, lens), scale, reach)
            quads = quads[np.argsort(roughness)[: np.sum(roughness < slack)]]
        quads = quads[_is_rectangle(quads @ ground_from_camera.T) & (_extents(quads, lens).min(axis=1) > MIN_SIDE)]
    quads = quads[_outermost(quads)]
    inside = bilinear(light, _pixels(quads, lens, np.stack(np.meshgrid(PLACES, PLACES), axis=-1)[None]))
    found = Squares.from_bits(lens.project(quads), read_bits(inside, _extents(quads, lens)[:, ::-1] / scale))
    alone = (found.codes != NO_CODE) | ~_is_chequer(light, lens, quads, scale)
    return Squares(found.pixels[alone], found.codes[alone])


def _hulls(grey: GreyImage, lens: Lens, up: Rays) -> Pixels:
    """Returns the (N, HULL_POINTS, 2) convex hulls of the dark patches below the horizon. Most occur more than once."""
    zoom = max(SEARCH_SIDE / max(grey.shape), 1.0)
    picture = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    white: GreyImage = cv2.dilate(cv2.blur(picture, (3, 3)), np.ones((WHITE_WINDOW, WHITE_WINDOW), np.uint8))
    is_below = lens.unproject(pixel_grid(lens.image_size, 16)) @ up < 0
    white *= cv2.resize(is_below.astype(np.uint8), picture.shape[::-1], interpolation=cv2.INTER_NEAREST)
    hulls: list[Pixels] = [np.empty((0, HULL_POINTS, 2))]
    masks: list[GreyImage] = [
        (picture < cv2.convertScaleAbs(white, alpha=level)).astype(np.uint8) for level in DARK_LEVELS
    ]
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (BRIDGE, BRIDGE))
    masks += [cv2.morphologyEx(dark, cv2.MORPH_OPEN, disc) for dark in masks[:2]]
    for dark in masks:
        for outline in cv2.findContours(dark, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
            if len(outline) > 3 * MIN_SIDE * zoom and cv2.contourArea(outline, oriented=True) < 0:  # no hole
                hull = cv2.convexHull(outline)
                if len(hull) > HULL_POINTS:
                    hull = cv2.approxPolyDP(hull, 1.0, closed=True)
                hulls.append(hull[None, np.arange(HULL_POINTS) * len(hull) // HULL_POINTS, 0])
    return np.asarray((np.concatenate(hulls) + 0.5) / zoom - 0.5)


def _quadrilaterals(hulls: Pixels, lens: Lens) -> Rays:
    """Returns the largest quadrilateral in each hull that it nearly fills, counter-clockwise as the camera sees it."""
    rays = lens.unproject(hulls)
    rays = rays[np.isfinite(rays).all(axis=(1, 2))]
    rows, middles = np.arange(len(rays)), unit(rays.mean(axis=1, keepdims=True))
    a = rays[rows, dot(rays, middles).argmin(axis=1)]
    b = c = d = rays[rows, dot(rays, a[:, None]).argmin(axis=1)]
    for _ in range(4):  # each diagonal's ends are the points farthest from the other diagonal
        sides = dot(rays, np.cross(a, c)[:, None])
        a, b, c, d = rays[rows, sides.argmax(axis=1)], c, rays[rows, sides.argmin(axis=1)], a
    quads = np.stack([a, b, c, d], axis=1)
    area, hull_area = (dot(np.cross(each, np.roll(each, -1, axis=1)), middles).sum(axis=1) for each in (quads, rays))
    return np.asarray(quads[-area > MIN_FILL * np.abs(hull_area)])


def _is_rectangle(level_quads: Rays) -> Mask:
    """Tells which quadrilaterals, in a frame with z up, are roughly rectangles on the floor."""
    dips = -level_quads[..., 2:]
    points = level_quads[..., :2] / np.maximum(dips, MIN_DIP)
    a, b, c, d = np.moveaxis(points[..., 0] + 1j * points[..., 1], 1, 0)
    with np.errstate(all="ignore"):
        turns = np.log(np.array([(c - b) / (b - a), (d - c) / (c - b), (a - d) / (d - c), (b - a) / (a - d)]) / 1j)
    is_rectangle = (np.abs(turns.real) < np.log(MAX_ASPECT)) & (np.abs(turns.imag) < MAX_SKEW)
    return np.asarray(is_rectangle.all(axis=0) & (dips > MIN_DIP).all(axis=(1, 2)))


def _distinct(quads: Rays, lens: Lens) -> Rays:
    """Returns the first of each set of quadrilaterals whose corners agree."""
    from scipy.spatial import KDTree

    corners = np.nan_to_num(np.sort(lens.project(quads), axis=1).reshape(-1, 8))
    return np.delete(quads, KDTree(corners).query_pairs(SAME_CORNER, p=np.inf, output_type="ndarray")[:, 1], axis=0)


def _pixels(quads: Rays, lens: Lens, places: PlanePoints) -> Pixels:
    """Returns the (T, ..., 2) pixels of places u, v in each quadrilateral: (T, ..., 2), or (1, ..., 2) for all."""
    a, b, c, d = np.moveaxis(quads, 1, 0)
    # Rays scaled so that a + c = b + d are the corners of a parallelogram in space.
    a, b, d = (ray * dot(np.cross(p, q), c)[:, None] for ray, p, q in ((a, b, d), (b, a, d), (d, b, a)))
    homogeneous = np.insert(places, 2, 1, axis=-1).reshape(len(places), math.prod(places.shape[1:-1]), 3)
    rays = homogeneous @ np.stack([b - a, d - a, a], axis=1)
    return lens.project(rays * np.sign(dot(a, quads[:, 0]))[:, None, None]).reshape(len(quads), *places.shape[1:])


def _extents(quads: Rays, lens: Lens) -> Floats:
    """Returns the (T, 2) px between each quadrilateral's opposite edges, across u and across v."""
    a, b, c, d = np.moveaxis(lens.project(quads), 1, 0)
    u, v = (b + c - a - d) / 2, (c + d - a - b) / 2
    area = np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0])
    return np.asarray(area[:, None] / (length(np.stack([v, u], axis=1)) + 1e-9))


def _fit_edges(light: GreyImage, lens: Lens, quads: Rays, scale: float, reach: float) -> tuple[Rays, Floats]:
    """Returns the quadrilaterals of the edges found near these, and (T,) how rough those are; over 1 is no square."""
    steps = np.roll(CORNERS, -1, axis=0) - CORNERS
    points = _pixels(quads, lens, CORNERS[None, :, None] + EDGE_PLACES[:, None] * steps[:, None])  # (T, 4, places, 2)
    outward = unit(np.gradient(points, axis=2))[..., ::-1] * (-1, 1)
    lengths = length(points[:, :, -1] - points[:, :, 0]) / np.ptp(EDGE_PLACES)
    depths = _extents(quads, lens)[:, [1, 0, 1, 0], None, None]
    across = outward * np.clip(reach * depths / PROFILE[-1], scale, 3 * scale)
    profiles = bilinear(light, np.nan_to_num(points[..., None, :] + PROFILE[:, None] * across[..., None, :]))
    offsets, contrasts = _rises(profiles)
    points = points + offsets[..., None] * across
    rays = np.nan_to_num(lens.unproject(points))
    per_px = length(rays[:, :, -1] - rays[:, :, 0]) / np.ptp(EDGE_PLACES) / lengths + 1e-12
    allowed = (np.hypot(MAX_ROUGHNESS * scale, MAX_BEND * lengths) * per_px)[..., None]
    is_edge = (contrasts > MIN_CONTRAST) & rays.any(axis=-1) & (allowed > 0)
    weights = is_edge + 1e-6
    for _ in range(3):
        normals = np.linalg.eigh((rays * weights[..., None]).swapaxes(-1, -2) @ rays)[1][..., 0]
        misses = np.where(is_edge, np.abs(dot(rays, normals[:, :, None])) / allowed, np.inf)
        weights = 1 / (1 + misses**2) ** 2 + 1e-6
    corners = np.cross(np.roll(normals, 1, axis=1), normals)
    corners *= (np.sign(dot(corners, quads)) / (length(corners) + 1e-12))[..., None]
    roughness = np.sort(misses, axis=-1)[..., 3 * len(EDGE_PLACES) // 4 - 1].max(axis=1)  # a quarter may be covered
    pixels = lens.project(corners)
    is_in_picture = ((pixels >= 0) & (pixels <= np.array(lens.image_size) - 1)).all(axis=(1, 2))
    return corners, np.where(is_in_picture, roughness, np.inf)


def _rises(profiles: Floats) -> tuple[Floats, Floats]:
    """Returns where along PROFILE each profile's steepest rise is centred, and by what factor the light rises there."""
    rises, places = np.diff(profiles), (PROFILE[1:] + PROFILE[:-1]) / 2
    steepest = places[(rises * np.exp(-((places / PROFILE[-1]) ** 2))).argmax(axis=-1)][..., None]
    is_near = np.abs(PROFILE - steepest) < 2
    weights = np.maximum(rises - rises.max(axis=-1, keepdims=True) / 4, 0) * (is_near[..., 1:] & is_near[..., :-1])
    outside = np.where(is_near & (steepest < PROFILE), profiles, 0).max(axis=-1)
    inside = np.where(is_near & (steepest > PROFILE), profiles, 1).min(axis=-1)
    return weights @ places / (weights.sum(axis=-1) + 1e-12), outside / (inside + 1e-3)


def _outermost(quads: Rays) -> Indices:
    """Returns the quadrilaterals that repeat no earlier one, and lie in no far larger one as a tag's bits do."""
    inward = np.cross(np.roll(quads, -1, axis=1), quads)
    holds = (inward @ quads.mean(axis=1).T > 0).all(axis=1)  # [i, j]: i holds the middle of j
    areas = length(np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1]))
    is_larger = areas[:, None] > 1.5 * areas
    return np.flatnonzero(~(holds & (is_larger | np.triu(~is_larger.T, 1))).any(axis=0))


def _is_chequer(light: GreyImage, lens: Lens, quads: Rays, scale: float) -> Mask:
    """Tells which quadrilaterals meet another at a corner: dark from that corner on, and bright beside its edges."""
    near = np.clip(JUNCTION_REACH * scale / _extents(quads, lens), MIN_JUNCTION, JUNCTION)
    beyond = np.stack([near, 2 * near, np.full_like(near, JUNCTION)], axis=1)[:, None, None]  # (T, 1, 1, 3, 2)
    signs = np.array([[1, 1], [0, -0.5], [-0.5, 0]])[:, None]  # into the other one; and close beside each of its edges
    places = CORNERS[:, None, None] + (2 * CORNERS - 1)[:, None, None] * np.where(signs, signs * beyond, JUNCTION)
    other, left, right = np.moveaxis(bilinear(light, np.nan_to_num(_pixels(quads, lens, places))).max(axis=-1), -1, 0)
    return np.asarray((np.minimum(left, right) > MIN_CONTRAST * other).any(axis=1))
