"""Which rig is chosen, from made-up overlaps."""

import cmath

import numpy as np
import pytest

from fisheye_calib import CalibrationError
from fisheye_calib.solve.extrinsics.assembly import Assembly, assemble
from fisheye_calib.solve.extrinsics.overlaps import Overlap
from fisheye_calib.solve.extrinsics.swaps import judge_swaps

NAMES = "front", "left", "right", "back"
RING, CHAIN = [(0, 1), (0, 2), (1, 3), (2, 3)], [(0, 1), (0, 2), (1, 3)]


def overlap(score=1.0, degrees=0, anchor=0j):
    return Overlap(cmath.exp(1j * np.radians(degrees)), 0j, anchor, np.empty((0, 2), int), 0.1, score)


def rig(pairs, score):
    links = {pair: overlap(score / len(pairs), anchor=complex(*pair)) for pair in pairs}
    return Assembly(dict.fromkeys(range(4), (1, 0)), links)


@pytest.mark.parametrize(("degrees", "placed"), [(25, 3), (50, 2)])
def test_errors_of_yaw_do_not_add_up_along_a_chain(degrees, placed):
    overlaps = {(0, 1): [overlap(degrees=degrees)], (1, 2): [overlap(degrees=degrees)]}
    assert len(assemble(overlaps, np.radians([0, 90, 180]))[0].placed) == placed


def test_an_exchange_that_closes_the_ring_is_named_on_a_bare_floor():
    with pytest.raises(CalibrationError, match="left and right exchanged"):
        judge_swaps(NAMES, {(1, 2): rig(RING, 15)}, rig(CHAIN, 10), lambda _: 20)


def test_an_open_chain_overturns_a_ring_only_with_the_floors_detail():
    ring, chain = rig(RING, 10), rig(CHAIN, 12)
    assert judge_swaps(NAMES, {(0, 2): chain}, ring, {ring: 110, chain: 50}.get) == []
    with pytest.raises(CalibrationError, match="front and right exchanged"):
        judge_swaps(NAMES, {(0, 2): chain}, ring, {ring: 50, chain: 110}.get)
