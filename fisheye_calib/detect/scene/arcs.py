"""Finds the edges of a picture that may be straight in space, before anything is known of the lens.

A stereographic lens shows a line as a circle, and any other lens nearly so. So edges are cut at their corners, and
then wherever they leave a circle. A long line may be cut too; the solver joins its pieces once it has a lens.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Indices, Mask, Pixels, dot, length, unit
from ...geometry.pixels import is_inside, size_of
from ...observations import Arcs
from ..boards.sampling import smoothed
from ..chains import on_ridge, trace_chains
from ..grey import eight_bit

WORKING_PIXELS = 1_500_000  # a larger picture is shrunk to this, since its edges are no sharper
SMOOTHING = 1.1  # px
GAIN = 8.0  # keeps the gradient's fractions in the integers that Canny takes
LOW_MEDIANS, HIGH_MEDIANS = 2.0, 4.0  # Canny's thresholds. Noise alone exceeds them on 6% and 0.002% of the pixels
LEAST_MEDIAN = 3.0  # of Sobel's gradient: what rounding to 8 bits and JPEG's blocks leave on a clean picture
BORDER = 4  # px along the frame, where the smoothing bends an edge, and where a grabber leaves dark rows
CORNER_REACH, CORNER_TURN = 3, math.radians(22)  # the gradient turns so far between so many points before and after
MAX_MISS = 0.7  # px by which a point may miss its arc's circle
MIN_RADIUS = 0.08  # of the image's diagonal; a line's image is never a smaller circle than the focal length
POINT_SPACING = 5  # so many edge pixels are averaged; the smoothing makes them share their noise anyway
MIN_POINTS = 3  # of those, in an arc
LEAST_SIGMA = 0.04  # px; an edge that seems smoother still has the pixel grid's own errors
MOST_ARCS = 600  # the longest, at each scale
COARSE = 2.5  # times coarser than the first look
NEW_SHARE = 0.5  # a coarse arc of which more was found at first adds nothing


def find_arcs(grey: GreyImage) -> Arcs:
    """Returns the longest smooth edges of a frame of any depth, in its own px.

    A second, coarser look adds the edges that are too soft or too rough for the first, such as those of paving.
    """
    grey, shrinking = eight_bit(grey), max(1.0, math.sqrt(grey.size / WORKING_PIXELS))
    fine, coarse = _arcs_at(grey, shrinking), _arcs_at(grey, COARSE * shrinking)
    cell = POINT_SPACING * shrinking / 2
    taken = np.zeros([math.ceil(side / cell) + 1 for side in grey.shape], np.uint8)
    taken[tuple(np.rint(fine.pixels / cell).astype(int).T[::-1])] = 1
    is_taken = (
        cv2.dilate(taken, np.ones((3, 3), np.uint8))[tuple(np.rint(coarse.pixels / cell).astype(int).T[::-1])] > 0
    )
    return Arcs.joined([fine, coarse.only(coarse.shares(is_taken) < NEW_SHARE)])


def _arcs_at(grey: GreyImage, shrinking: float) -> Arcs:
    """Returns the arcs of an 8-bit frame, as they show once it is shrunk by this factor."""
    size = size_of(grey)
    small = cv2.resize(grey, (round(size[0] / shrinking), round(size[1] / shrinking)), interpolation=cv2.INTER_AREA)
    pixels, gradients, pieces = _edges(small)
    pieces, roughness = _circular_pieces(pixels, pieces, MIN_RADIUS * float(np.hypot(*small.shape)))
    longest = np.argsort(-np.diff(pieces)[:, 0], kind="stable")[:MOST_ARCS]
    points, counts = _averaged(pixels, gradients, pieces[longest])
    sigmas = np.repeat(np.hypot(roughness[longest], LEAST_SIGMA), counts)
    return Arcs((points + 0.5) * np.divide(size, size_of(small)) - 0.5, counts, sigmas * shrinking)


def _edges(grey: GreyImage) -> tuple[Pixels, Floats, Indices]:
    """Returns (N, 2) edge points, their (N, 2) unit gradients, and the (P, 2) ranges of them that have no corner."""
    image = smoothed(grey, SMOOTHING)
    dx, dy = cv2.Sobel(image, cv2.CV_32F, 1, 0, scale=GAIN), cv2.Sobel(image, cv2.CV_32F, 0, 1, scale=GAIN)
    steepness: Floats = cv2.magnitude(dx, dy)
    height, width = grey.shape
    middle = steepness[height // 6 : -height // 6 : 4, width // 6 : -width // 6 : 4]  # the corners may be black
    median = max(float(np.median(middle)), LEAST_MEDIAN * GAIN)
    edges = cv2.Canny(
        dx.astype(np.int16), dy.astype(np.int16), LOW_MEDIANS * median, HIGH_MEDIANS * median, L2gradient=True
    )
    at, counts = trace_chains(edges, MIN_POINTS * POINT_SPACING)
    gradients = unit(np.column_stack([dx[at[:, 1], at[:, 0]], dy[at[:, 1], at[:, 0]]]).astype(float))
    index, ends = np.arange(len(at)), np.cumsum(counts)
    before = np.maximum(index - CORNER_REACH, np.repeat(ends - counts, counts))
    after = np.minimum(index + CORNER_REACH, np.repeat(ends - 1, counts))
    is_smooth = dot(gradients[before], gradients[after]) > math.cos(CORNER_TURN)
    is_smooth &= is_inside(at - BORDER, (width - 2 * BORDER, height - 2 * BORDER))
    cuts = np.union1d(np.r_[0, ends], np.flatnonzero(np.diff(is_smooth)) + 1).astype(int)
    pieces = np.column_stack([cuts[:-1], cuts[1:]])
    return on_ridge(steepness, at, gradients), gradients, pieces[is_smooth[pieces[:, 0]]]


def _circular_pieces(pixels: Pixels, pieces: Indices, least_radius: float) -> tuple[Indices, Floats]:
    """Cuts (P, 2) ranges of points until each follows a wide circle. Returns them, and their RMS px from it."""
    found, roughness = [np.empty((0, 2), int)], [np.empty(0)]
    while len(pieces := pieces[np.diff(pieces)[:, 0] >= MIN_POINTS * POINT_SPACING]):
        starts, stops = pieces.T
        counts = stops - starts
        owner, along, firsts = _ranges(counts)
        chords = pixels[stops - 1] - pixels[starts]
        halves = np.maximum(length(chords) / 2, 1)
        # In the frame of its chord, a circle or a line is y = a + b x + c (x^2 + y^2).
        offsets = (pixels[starts[owner] + along] - (pixels[starts] + chords / 2)[owner]) @ (1, 1j)
        turned = offsets * (chords @ (1, -1j) / (2 * halves**2))[owner]
        design = np.column_stack([np.ones(len(owner)), turned.real, np.abs(turned) ** 2])
        normal = np.add.reduceat(design[:, :, None] * design[:, None], firsts) + 1e-9 * np.eye(3)
        circles = np.linalg.solve(normal, np.add.reduceat(design * turned.imag[:, None], firsts)[..., None])[..., 0]
        misses = np.abs(turned.imag - dot(design, circles[owner])) * halves[owner]
        worst = np.maximum.reduceat(misses, firsts)
        is_arc = (worst < MAX_MISS) & (2 * np.abs(circles[:, 2]) * least_radius < halves) & (halves > counts / 4)
        found.append(pieces[is_arc])
        roughness.append(np.sqrt(np.add.reduceat(misses**2, firsts) / (counts - 3))[is_arc])
        cuts = starts + np.clip(np.maximum.reduceat(along * (misses == worst[owner]), firsts), 2, counts - 2)
        pieces = np.concatenate([np.column_stack(half)[~is_arc] for half in ((starts, cuts), (cuts, stops))])
    return np.concatenate(found), np.concatenate(roughness)


def _averaged(pixels: Pixels, gradients: Floats, pieces: Indices) -> tuple[Pixels, Indices]:
    """Returns the means of runs of the ranges' points, with the brighter side on the right, and each range's count."""
    sizes = np.diff(pieces)[:, 0]
    counts, (starts, stops) = sizes // POINT_SPACING, pieces.T
    chords, middles = pixels[stops - 1] - pixels[starts], gradients[(starts + stops) // 2]
    is_reversed: Mask = chords[:, 0] * middles[:, 1] < chords[:, 1] * middles[:, 0]
    owner, along, _ = _ranges(counts)
    along = np.where(is_reversed[owner], counts[owner] - 1 - along, along)
    firsts = (starts + sizes % POINT_SPACING // 2)[owner] + POINT_SPACING * along
    return pixels[firsts[:, None] + np.arange(POINT_SPACING)].mean(axis=1), counts


def _ranges(counts: Indices) -> tuple[Indices, Indices, Indices]:
    """Lays runs of (P,) lengths end to end. Returns each element's run and its place in it, and each run's start."""
    owner, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    return owner, np.arange(len(owner)) - firsts[owner], firsts
