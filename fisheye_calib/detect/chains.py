"""Traces Canny's edge pixels into chains, and moves them to where the edge really is."""

from __future__ import annotations

import cv2
import numpy as np

from ..geometry.arrays import Floats, GreyImage, Indices, Pixels
from .boards.sampling import bilinear


def trace_chains(edges: GreyImage, least: int) -> tuple[Indices, Indices]:
    """Returns the (N, 2) pixels in order along each edge of at least so many, and the number in each edge.

    A contour passes a thin edge twice, and the first pass counts.
    """
    contours = [own for own in cv2.findContours(edges, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0] if len(own) >= least]
    points = np.concatenate([np.empty((0, 1, 2), int), *contours])[:, 0]
    owners = np.repeat(np.arange(len(contours)), [len(own) for own in contours])
    fresh = np.sort(np.unique(points @ (1, edges.shape[1]), return_index=True)[1])
    is_start = (np.diff(fresh, prepend=0) > 2) | (np.diff(owners[fresh], prepend=-1) > 0)
    counts = np.diff(np.flatnonzero(is_start), append=len(fresh))
    return points[fresh[np.repeat(counts >= least, counts)]], counts[counts >= least]


def on_ridge(steepness: GreyImage, at: Indices, across: Floats) -> Pixels:
    """Returns (N, 2) whole pixels, moved along the unit gradients to the peak of the steepness."""
    behind, here, ahead = (bilinear(steepness, at + step * across) for step in (-1, 0, 1))
    shift = np.clip((ahead - behind) / np.maximum(2 * (2 * here - ahead - behind), 1e-6), -1, 1)
    return np.asarray(at + shift[:, None] * across)
