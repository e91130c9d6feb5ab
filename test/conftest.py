from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import settings
from rigs import CAMERA, PLACEMENTS, SHARED

from fisheye_calib.sim.capture import write_stills
from fisheye_calib.sim.screen import Scene, placements_round_lens

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "captures").is_dir():
        pytest.skip("the reference data is not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def stills(tmp_path_factory):
    """A folder with a good capture of rigs.CAMERA. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("stills")
    write_stills(folder, CAMERA, PLACEMENTS)
    return folder


@pytest.fixture(scope="session")
def board_photos(tmp_path_factory):
    """A folder with eight photographs of an 8x6 chessboard, through rigs.CAMERA."""
    folder = tmp_path_factory.mktemp("boards")
    for number, placement in enumerate(placements_round_lens(190, 8)):
        near = replace(placement, distance=0.26, off_axis=0.55 * placement.off_axis)
        photo = CAMERA.expose(Scene(CAMERA, near).chessboard(8, 6), np.random.default_rng(0))
        cv2.imwrite(str(folder / f"{number}.png"), photo)
    return folder


def pytest_collection_modifyitems(items):
    """The slowest file starts first, so that no worker is left alone with it at the end."""
    items.sort(key=lambda item: item.path.name != "test_floor_rig.py")
