from dataclasses import replace

import numpy as np
import pytest
from rigs import CAMERA, SAMPLES, capture

from fisheye_calib import InputError
from fisheye_calib.io.files.position_file import load_position, save_position
from fisheye_calib.observations import Corners, Observation

PLACES = np.array([(x, y) for y in range(4) for x in range(5) if (x, y) != (2, 1)], float)
PIXELS = CAMERA.lens.project(np.column_stack([PLACES, np.full(len(PLACES), 4)]))
BOARD = Observation("board", (640, 480), Corners(PIXELS, PLACES, "a board"), np.zeros((6, 8), np.uint8), "left", 12.5)


def test_format_version_1_still_opens():
    position = load_position(SAMPLES / "position-v1.npz")
    assert (position.camera, position.stamp) == ("'camera' on /image_raw", None)
    assert (position.image_size, len(position.groups), position.picture.shape) == ((640, 480), 4, (240, 320))
    rays = CAMERA.lens.unproject(position.groups[0].lines()[3])
    assert np.linalg.svd(rays)[1][2] < 1e-3


def test_format_version_2_still_opens():
    position = load_position(SAMPLES / "position-v2.npz")
    assert (position.camera, position.stamp, position.measurement.board) == ("left", 12.5, "a board")
    assert np.allclose(position.points, PIXELS) and np.isnan(position.corners[1, 2]).all()


def test_format_version_3_still_opens_and_is_written_back_whole(tmp_path):
    save_position(tmp_path / "p.npz", load_position(SAMPLES / "position-v3.npz"))
    arcs = load_position(tmp_path / "p.npz").measurement
    assert arcs.counts.tolist() == [44, 44, 14] and arcs.flow.last.tolist() == [[11, 22], [33, 44]]
    assert [*arcs.pixels[0], arcs.sigmas[0]] == pytest.approx([123.3095, 264.6884, 0.23865], abs=1e-4)


@pytest.mark.parametrize("make", [lambda: BOARD, lambda: capture().observations[0]], ids=["corners", "stripes"])
def test_write_then_read_keeps_everything(tmp_path, make):
    saved = make()
    save_position(tmp_path / "p.npz", saved)
    read = load_position(tmp_path / "p.npz")
    assert (type(read.measurement), read.camera, read.stamp) == (type(saved.measurement), saved.camera, saved.stamp)
    assert (read.points == saved.points).all() and (read.picture == saved.picture).all()
    assert [group.counts.tolist() for group in read.groups] == [group.counts.tolist() for group in saved.groups]


def test_a_mirrored_board_stays_mirrored(tmp_path):
    save_position(tmp_path / "p.npz", replace(BOARD, measurement=Corners(PIXELS, PLACES, mirrored=True)))
    assert load_position(tmp_path / "p.npz").measurement.mirrored


def test_corners_that_make_no_lines_and_a_newer_version_are_refused(tmp_path):
    save_position(tmp_path / "p.npz", replace(BOARD, measurement=Corners(PIXELS[:5], PLACES[:5])))
    with pytest.raises(InputError, match=r"p\.npz is not a readable"):
        load_position(tmp_path / "p.npz")
    np.savez(tmp_path / "p.npz", format_version=4)
    with pytest.raises(InputError, match="newer release"):
        load_position(tmp_path / "p.npz")
