"""Every command takes each kind of input, and none writes over one."""

import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from bags import record, write_video
from rigs import SAMPLES

from fisheye_calib.cli import main

RIG = "cameras:\n" + "".join(
    f"  {name}: {{lens: lens.yaml, mount: {{height: 1, yaw: {yaw}}}}}\n" for name, yaw in (("front", 0), ("left", 90))
)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "lens-v1.yaml", "lens.yaml")
    shutil.copy(SAMPLES / "lens-v1.yaml", "lens.png")
    Path("rig.yaml").write_text(RIG)
    Path("views.yaml").write_text("views: [left]\nleft: {width: 32, height: 24}\n")
    Path("top.yaml").write_text("surround: {width: 40, height: 40, metres_per_pixel: 0.1}\n")
    Path("target.yaml").write_text("target_type: checkerboard\ntargetCols: 8\ntargetRows: 6\n")
    names = "in/a.png in/a_left.png in/left.mask.png car/front/1.png car/left/1.png one/v.birdseye.jpg"
    for name in names.split():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        cv2.imwrite(name, np.full((48, 64), 90, np.uint8))
    Path("films").mkdir()
    for name in ("front", "left", "front_left"):
        write_video(Path(f"films/{name}.mp4"), [np.full((48, 64), 90, np.uint8)] * 3, "mp4v")
    record(Path("bag"), [np.full((48, 64), 90, np.uint8)] * 3, [0.1, 0.2, 0.3])
    Path("link").symlink_to("in")


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    "words",
    [
        "rectify lens.yaml in --views views.yaml -o in",
        "rectify lens.yaml in/a.png in/a_left.png --views views.yaml -o link",
        "rectify lens.yaml in/a*.png --views views.yaml -o in",
        "rectify lens.yaml in/left.mask.png --views views.yaml --mask -o in",
        "rectify lens.yaml films/*.mp4 --views views.yaml -o films",
        "calibrate in -o in/a.png",
        "calibrate car -o car/left/1.png",
        "calibrate in/*.png -o in/a.png",
        "calibrate bag -o bag/metadata.yaml",
        "calibrate bag -o bag/bag.mcap",
        "calibrate in --target target.yaml -o target.yaml",
        "mount lens.yaml bag -o bag/metadata.yaml",
        "mount lens.yaml one/v.birdseye.jpg -o one/v.yaml",
        "mount lens.yaml one -o one/v.yaml",
        "rig rig.yaml car -o car/left/1.png",
        "rig rig.yaml bag -o bag/metadata.yaml",
        "surround rig.yaml car --views top.yaml -o car/left/1.png",
        "surround rig.yaml films/????.mp4 --views top.yaml -o films/left.mp4",
        "compare lens.yaml lens.png -o lens.png",
        "export lens.yaml --format ros -o lens.yaml",
        "export rig.yaml --format urdf -o rig.yaml",
    ],
)
def test_no_input_is_overwritten_and_nothing_is_written(capsys, words):
    before = contents()
    assert main(words.split()) == 2
    assert "also the input" in capsys.readouterr().err and contents() == before


def test_outputs_whose_names_would_collide_are_all_kept():
    Path("views.yaml").write_text("views: [x, left_x]\nx: {width: 32, height: 24}\nleft_x: {width: 32, height: 24}\n")
    assert main(["rectify", "lens.yaml", "in/a.png", "in/a_left.png", "--views", "views.yaml", "-o", "out"]) == 0
    assert len(list(Path("out").iterdir())) == 4


@pytest.mark.parametrize("source", ["in/a.png", "in/a*.png", "in", "films/left.mp4", "bag"])
@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("calibrate {} -o new.yaml", 1),
        ("check lens.yaml {}", 1),
        ("mount lens.yaml {} -o new.yaml", 1),
        ("rectify lens.yaml {} --views views.yaml -o out", 0),
        ("surround one.yaml {} --views top.yaml --footprint none -o out.png", 0),
    ],
)
def test_each_command_reads_each_kind_of_input(source, words, status):
    """The pictures are blank, so a command that looks for something reads them and finds nothing."""
    Path("one.yaml").write_text("cameras: {rear: {lens: lens.yaml, mount: {height: 1, pitch: 60}}}")
    assert main(words.format(source).split()) == status
