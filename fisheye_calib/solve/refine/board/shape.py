"""How a real board differs from a flat one with equal squares, as a sum of modes.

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


class Flaw(IntEnum):
    """Modes of one flaw share a prior, whose size is learnt from the data."""

    BOW = 0
    RIPPLE = 1
    PITCH = 2  # unequal along x and y, or askew
    PRINT = 3  # pitch that varies over the board
    GAP = 4
    FLEX = 5
    UNPLACED_FLEX = 6  # also stands for the shape that a position cannot share
    UNPLACED_PITCH = 7
    TREMOR = 8  # how far it moves while a rolling shutter reads a frame, beyond what neighbouring frames show


# In half-widths of the board. For an A3 sheet, 0.005 is a millimetre.
USUAL_FLAWS = np.array([0.01, 0.002, 0.005, 0.0005, 0.05, 0.002, 0.003, 0.002, 0.002])


class Modes(NamedTuple):
    """K ways in which N corners may be displaced."""

    displacements: Jacobians  # (N, 3, K) in each position's own axes
    flaws: Indices  # (K,) of Flaw
    shares: Floats  # (K,) of the flaw's size, that each is likely to have


def shape_modes(layout: BoardLayout) -> Modes:
    """Those that all positions share. A position takes part in as many as its place on the board is known for."""
    places, zero = layout.board_places, np.zeros(len(layout.places))
    known = layout.known[layout.position_of_point]
    round_bow, *other_bows = _bows(places)
    modes = [(Flaw.BOW, 1.0, Known.NOTHING, round_bow)]
    modes += [(Flaw.BOW, 1.0, Known.DIRECTION, bow) for bow in other_bows]
    modes += [(Flaw.PITCH, 1.0, Known.DIRECTION, pitch) for pitch in _pitches(places)]
    if layout.gap != 1:
        x, y = layout.centred((layout.indices // 2) / layout.half_width - layout.places / (1 + layout.gap)).T
        modes.append((Flaw.GAP, 1.0, Known.NOTHING, (x, y, zero)))
    if layout.is_placed.any():
        along_x, along_y = (legvander(axis, max(RIPPLE_DEGREES)).T for axis in (places / layout.half_sides).T)
        for degree in RIPPLE_DEGREES:
            share = FALL_OFF ** (degree - RIPPLE_DEGREES[0])
            for wave in (along_x[i] * along_y[degree - i] for i in range(degree + 1)):
                modes.append((Flaw.RIPPLE, share, Known.PLACES, (zero, zero, wave)))
        for degree in PRINT_DEGREES:
            share = FALL_OFF ** (degree - PRINT_DEGREES[0])
            for wave in (along_x[i] * along_y[degree - i] for i in range(degree + 1)):
                modes += [
                    (Flaw.PRINT, share, Known.PLACES, shift) for shift in ((wave, zero, zero), (zero, wave, zero))
                ]
    flaws, shares, needs, fields = map(np.array, zip(*modes, strict=True))
    on_board = fields.T * (known[:, None] >= needs)[:, None, :]
    return Modes(layout.board_from_own.transpose(0, 2, 1) @ on_board, flaws, shares)


def own_modes(layout: BoardLayout, read_times: Floats) -> Jacobians:
    """(N, 3, 11): each position's own three bows, two pitches, and the six parts of its velocity.

    `read_times` (N,) tell when each corner's row was read, in frames from the middle of its board.
    """
    (x, y), zero, one = layout.places.T, np.zeros(len(read_times)), np.ones(len(read_times))
    slides = np.array([(one, zero, zero), (zero, one, zero), (zero, zero, one)])
    turns = TURN_SHARE * np.array([(zero, zero, x), (zero, zero, y), (-y, x, zero)])
    fields = [*_bows(layout.places), *_pitches(layout.places), *slides * read_times, *turns * read_times]
    return np.ascontiguousarray(np.array(fields).T)


def own_flaws(layout: BoardLayout, haste: Floats) -> tuple[Indices, Floats]:
    """(V, 11) the flaw of each of `own_modes` in each position, and its share: zero where the board's own holds.

    `haste` (V,) is how much less sure each position's velocity is than that of a board in a steady hand.
    """
    flaws = np.repeat([[Flaw.UNPLACED_FLEX, Flaw.UNPLACED_PITCH, Flaw.TREMOR]] * len(layout.known), [3, 2, 6], axis=1)
    flaws[layout.known == Known.PLACES, :3] = Flaw.FLEX
    shares = np.ones(flaws.shape)
    shares[layout.known != Known.NOTHING, 3:5] = 0
    shares[:, 5:] = haste[:, None]
    return flaws, shares


def _bows(places: PlanePoints) -> list[tuple[Floats, Floats, Floats]]:
    """A bowl, which looks the same from every side, and two saddles."""
    (x, y), zero = places.T, np.zeros(len(places))
    return [(zero, zero, height) for height in (x * x + y * y, x * x - y * y, 2 * x * y)]


def _pitches(places: PlanePoints) -> list[tuple[Floats, Floats, Floats]]:
    """A stretch and a shear, which leave the area as it is."""
    (x, y), zero = places.T, np.zeros(len(places))
    return [(x, -y, zero), (y, x, zero)]
