import shutil

import cv2
import pytest
from rigs import CAMERA, SAMPLES

from fisheye_calib import load_lens
from fisheye_calib.cli import main

LENS = SAMPLES / "lens-v1.yaml"


def run(*words):
    return main([str(word) for word in words])


def test_the_papers_method_and_a_fixed_degree(stills, tmp_path, capsys):
    assert run("calibrate", stills, "-o", tmp_path / "a" / "lens.yaml", "--method", "paper", "--degree", 4) == 0
    lens = load_lens(tmp_path / "a" / "lens.yaml")
    assert lens.degree == 4 and CAMERA.error_of(lens) < 0.03
    assert (tmp_path / "a" / "lens.report.html").is_file()
    assert "held-out error" in capsys.readouterr().out


def test_leaving_constraints_out_writes_a_lens_with_a_warning(stills, tmp_path, capsys):
    assert run("calibrate", stills, "-o", tmp_path / "lens.yaml", "--constraints", "collinearity,parallelism") == 0
    assert "Warning: Orthogonality left out" in capsys.readouterr().out
    assert run("check", tmp_path / "lens.yaml", stills) == 1
    assert "does not fit" in capsys.readouterr().out


def test_strict_leaves_the_lens_alone_unless_the_verdict_is_good(stills, tmp_path, capsys):
    lens = tmp_path / "lens.yaml"
    lens.write_text("old")
    assert run("calibrate", stills, "-o", lens, "--strict", "--constraints", "collinearity") == 1
    assert lens.read_text() == "old" and "--strict leaves" in capsys.readouterr().err
    assert "Doubtful" in (tmp_path / "lens.rejected.report.html").read_text()
    one_side = shutil.copytree(stills, tmp_path / "one side", ignore=shutil.ignore_patterns("position[456]"))
    assert run("calibrate", one_side, "-o", lens, "--strict") == 1
    assert lens.read_text() == "old" and "Usable, with warnings" in capsys.readouterr().out
    assert run("calibrate", stills, "-o", lens, "--strict") == 0
    assert CAMERA.error_of(load_lens(lens)) < 0.006


def test_too_little_data_exits_with_1_and_leaves_the_old_lens(stills, tmp_path, capsys):
    (tmp_path / "lens.yaml").write_text("old")
    assert run("calibrate", stills / "position1", "-o", tmp_path / "lens.yaml") == 1
    assert "Next, put the screen" in capsys.readouterr().err
    assert (tmp_path / "lens.yaml").read_text() == "old"


def test_images_of_one_name_do_not_overwrite_each_other(stills, tmp_path):
    assert run("rectify", LENS, stills / "position1" / "2.jpg", stills / "position2" / "2.jpg", "-o", tmp_path) == 0
    assert len(list(tmp_path.iterdir())) == 10
    assert cv2.imread(str(tmp_path / "2-2_left.png")).shape == (480, 640, 3)


def test_only_a_black_view_gets_a_warning(stills, tmp_path, capsys):
    views = tmp_path / "views.yaml"
    views.write_text("views: [rim, behind]\nrim: {yaw: 125}\nbehind: {yaw: 180}\n")
    assert run("rectify", LENS, stills / "position1" / "2.jpg", "--views", views, "-o", tmp_path) == 0
    printed = capsys.readouterr().out
    assert "Warning: View 'behind' looks outside" in printed and "'rim'" not in printed
    assert cv2.imread(str(tmp_path / "2_rim.png")).any() and not cv2.imread(str(tmp_path / "2_behind.png")).any()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("calibrate missing -o lens.yaml", "does not exist"),
        ("calibrate . -o lens.yaml", "holds no images"),
        ("calibrate text.txt -o lens.yaml", "not a video"),
        ("calibrate text.bag -o lens.yaml", "bag"),
        ("calibrate . -o lens.yaml --board 8", "like 8x6"),
        ("calibrate . -o lens.yaml --degree 99", "from 0 to 10"),
        ("calibrate . -o lens.yaml --constraints straight", "Unknown constraints"),
        ("calibrate . -o text.txt/lens.yaml", "Cannot write"),
        ("check text.txt .", "not a lens file"),
        ("rectify LENS missing.png -o out", "Cannot read"),
        ("export LENS --format ros -o LENS", "also the input"),
        ("simulate -o out --size big", "1920x1080"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    for name in ("text.txt", "text.bag"):
        (tmp_path / name).write_text("hello")
    assert run(*(LENS if word == "LENS" else word for word in words.split())) == 2
    assert cause in capsys.readouterr().err


def test_a_pattern_that_the_shell_expanded_is_told_from_a_wrong_flag(board_photos, capsys):
    for words, message in ((sorted(board_photos.iterdir()), "in quotes"), ([board_photos, "--bord"], "--bord")):
        with pytest.raises(SystemExit, match="2"):
            main(["calibrate", *map(str, words), "-o", "unused.yaml"])
        assert message in capsys.readouterr().err
