import pytest
from hypothesis import settings
from rigs import CAMERA, PLACEMENTS, SHARED

from fisheye_calib.sim.capture import write_stills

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
