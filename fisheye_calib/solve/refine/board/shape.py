"""Describes how a real board differs from a flat one with equal squares, as a sum of modes.

The board has one shape in all its views. On top of that it may flex a little in each, as paper does in the hand.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ....geometry.arrays import Floats, Indices, Jacobians, PlanePoints
from .layout import BoardLayout, Known

RIPPLE_DEGREES, PRINT_DEGREES = (3, 4, 5, 6), (2, 3)  # of the polynomials out of the plane, and in it
TURN_SHARE = 0.6  # how far a trembling hand's turn moves the board's edge, beside its slide
FALL_OFF = 0.6  # of a mode's likely size, with each degree


class Deformation(IntEnum):
    """Lists the kinds of deformation. The modes of one kind share a prior, whose sigma is learnt from the data."""

    BOW = 0
    RIPPLE = 1
    PITCH = 2  # unequal along x and y, or askew
    PRINT = 3  # pitch that varies over the board
    GAP = 4
    FLEX = 5
    UNSHARED_FLEX = 6  # also stands for the shape that a position cannot share
    UNSHARED_PITCH = 7
    VELOCITY = 8  # how far it moves while a rolling shutter reads a frame, beyond what neighbouring frames show


# In half-widths of the board. For an A3 sheet, 0.005 is a millimetre.
USUAL_SIGMAS = np.array([0.01, 0.002, 0.005, 0.0005, 0.05, 0.002, 0.003, 0.002, 0.002])


class Modes(NamedTuple):
    """Holds K ways in which N corners may be displaced."""

    displacements: Jacobians  # (N, 3, K) in each position's own axes
    kinds: Indices  # (K,) of Deformation
    shares: Floats  # (K,) of its kind's sigma, that each is likely to have


def shape_modes(layout: BoardLayout) -> Modes:
    """Returns the modes that all positions share. A position takes part in those that its Known allows."""
    object_points, zero = layout.board_points, np.zeros(len(layout.object_points))
    known = layout.known[layout.position_of_point]
    round_bow, *other_bows = _bows(object_points)
    modes = [(Deformation.BOW, 1.0, Known.NOTHING, round_bow)]
    modes += [(Deformation.BOW, 1.0, Known.DIRECTION, bow) for bow in other_bows]
    modes += [(Deformation.PITCH, 1.0, Known.DIRECTION, pitch) for pitch in _pitches(object_points)]
    if layout.gap != 1:
        x, y = layout.centred((layout.indices // 2) / layout.half_width - layout.object_points / (1 + layout.gap)).T
        modes.append((Deformation.GAP, 1.0, Known.NOTHING, (x, y, zero)))
    if layout.is_identified.any():
        along_x, along_y = (legvander(axis, max(RIPPLE_DEGREES)).T for axis in (object_points / layout.half_sides).T)
        for degree in RIPPLE_DEGREES:
            share = FALL_OFF ** (degree - RIPPLE_DEGREES[0])
            for wave in (along_x[i] * along_y[degree - i] for i in range(degree + 1)):
                modes.append((Deformation.RIPPLE, share, Known.CORNERS, (zero, zero, wave)))
        for degree in PRINT_DEGREES:
            share = FALL_OFF ** (degree - PRINT_DEGREES[0])
            for wave in (along_x[i] * along_y[degree - i] for i in range(degree + 1)):
                modes += [
                    (Deformation.PRINT, share, Known.CORNERS, shift)
                    for shift in ((wave, zero, zero), (zero, wave, zero))
                ]
    kinds, shares, needs, fields = map(np.array, zip(*modes, strict=True))
    on_board = fields.T * (known[:, None] >= needs)[:, None, :]
    return Modes(layout.board_from_own.transpose(0, 2, 1) @ on_board, kinds, shares)


def own_modes(layout: BoardLayout, read_times: Floats) -> Jacobians:
    """Returns the (N, 3, 11) modes of each position alone: three bows, two pitches, and six parts of its velocity.

    `read_times` (N,) tell when each corner's row was read, in frames from the middle of its board.
    """
    (x, y), zero, one = layout.object_points.T, np.zeros(len(read_times)), np.ones(len(read_times))
    slides = np.array([(one, zero, zero), (zero, one, zero), (zero, zero, one)])
    turns = TURN_SHARE * np.array([(zero, zero, x), (zero, zero, y), (-y, x, zero)])
    fields = [*_bows(layout.object_points), *_pitches(layout.object_points), *slides * read_times, *turns * read_times]
    return np.ascontiguousarray(np.array(fields).T)


def own_mode_priors(layout: BoardLayout, speed_factors: Floats) -> tuple[Indices, Floats]:
    """Returns the (V, 11) Deformation of each of `own_modes`, and its share of that sigma; 0 holds the mode.

    `speed_factors` (V,) is how much less sure each position's velocity is than that of a board in a steady hand.
    """
    kinds = np.repeat(
        [[Deformation.UNSHARED_FLEX, Deformation.UNSHARED_PITCH, Deformation.VELOCITY]] * len(layout.known),
        [3, 2, 6],
        axis=1,
    )
    kinds[layout.known == Known.CORNERS, :3] = Deformation.FLEX
    shares = np.ones(kinds.shape)
    shares[layout.known != Known.NOTHING, 3:5] = 0
    shares[:, 5:] = speed_factors[:, None]
    return kinds, shares


def _bows(object_points: PlanePoints) -> list[tuple[Floats, Floats, Floats]]:
    """Returns the x, y and z displacements of a bowl, which looks the same from every side, and of two saddles."""
    (x, y), zero = object_points.T, np.zeros(len(object_points))
    return [(zero, zero, height) for height in (x * x + y * y, x * x - y * y, 2 * x * y)]


def _pitches(object_points: PlanePoints) -> list[tuple[Floats, Floats, Floats]]:
    """Returns the x, y and z displacements of a stretch and of a shear, which leave the area as it is."""
    (x, y), zero = object_points.T, np.zeros(len(object_points))
    return [(x, -y, zero), (y, x, zero)]
