"""Runs each tutorial as a reader with no hardware would. test/ros/test_tutorial_names.py has the ros2 commands."""

import json
import re
import shlex
import subprocess
import sys
from functools import partial

import cv2
import numpy as np
import pytest
import yaml
from scenes import error_px
from tutorials import NAMES, blocks, commands

from fisheye_calib import load_lens, load_rig
from fisheye_calib.cli.main import _parser, main
from fisheye_calib.sim import targets
from fisheye_calib.sim.boards.shake import Shake
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.vehicle.drive import random_drive


def follow(name, folder, warning=""):
    """Runs the commands. Apart from their figures, they must print the lines that the page shows."""
    printed = ""
    for line in commands(name, "fisheye-calib "):
        words = [sys.executable, "-m", "fisheye_calib", *shlex.split(line)[1:]]
        done = subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8")
        unexpected = done.stdout.replace(warning, "") + done.stderr
        assert done.returncode == 0 and "Warning" not in unexpected, (line, done.stdout, done.stderr)
        printed += done.stdout
    (shown,) = blocks(name, "text")
    assert without_figures(shown) in without_figures(printed)


def without_figures(text):
    return re.sub(r"-?\d+(\.\d+)?|(?<=model: )[^;]*", "#", text)


def assert_near_truth(lens_file, truth_file):
    truth = json.loads(truth_file.read_text())
    errors = load_lens(lens_file).project(truth["rays"]) - truth["pixels"]
    assert np.sqrt(np.mean(errors**2)) < 0.3


def test_every_tutorial_and_every_command_is_tested():
    assert NAMES == ["board", "drive", "imu", "rig", "scene", "tablet"]
    known = ("fisheye-calib ", "ros2 launch ", "ros2 service call ", "ros2 topic hz ", "ros2 param set ")
    assert [line for name in NAMES for line in commands(name) if not line.startswith(known)] == []


def test_old_board_photographs(tmp_path):
    follow("board", tmp_path)
    for name in ("lens.yaml", "camera_info.yaml", "camchain.yaml"):
        assert_near_truth(tmp_path / name, tmp_path / "photos" / "truth.json")
    assert cv2.imread(str(tmp_path / "flat" / "photo1_whole.png")).any()


def test_a_tablet_in_the_hand(tmp_path):
    follow("tablet", tmp_path)
    assert_near_truth(tmp_path / "lens.yaml", tmp_path / "walk" / "truth.json")
    assert (tmp_path / "flat" / "walk_whole.mp4").stat().st_size > 10_000


def test_a_video_with_no_target(tmp_path):
    follow("scene", tmp_path, warning="Warning: This lens is fit for")
    bound = yaml.safe_load((tmp_path / "lens.yaml").read_text())["quality"]["uncertainty_px"]
    assert error_px(load_lens(tmp_path / "lens.yaml"), make_camera(size=(400, 300)).lens) < bound < 5
    assert (tmp_path / "flat" / "front_whole.mp4").stat().st_size > 10_000


def test_a_four_camera_rig(tmp_path):
    follow("rig", tmp_path)
    car = tmp_path / "car"
    assert yaml.safe_load(blocks("rig", "yaml")[0]) == yaml.safe_load((car / "rough.yaml").read_text())
    found, truth = (load_rig(car / name).cameras for name in ("rig.yaml", "truth.yaml"))
    assert len(truth) == 4
    for name, camera in truth.items():
        for keys, limit in (("x y height", 0.01), ("roll pitch yaw", 0.1)):
            for key in keys.split():
                assert getattr(found[name].mount, key) == pytest.approx(getattr(camera.mount, key), abs=limit)
    assert cv2.imread(str(tmp_path / "top.jpg")).any() and "back_camera_link" in (tmp_path / "cameras.urdf").read_text()


def test_a_drive(tmp_path, monkeypatch, capsys):
    """The whole page takes over a minute. So the first drive is short and small, and the later commands only parse."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(targets, "random_drive", partial(random_drive, seconds=6))
    render, solve, *later = (shlex.split(line)[1:] for line in commands("drive", "fisheye-calib "))
    assert main([word.replace("480x360", "320x240") for word in render]) == 0 and main(solve) == 0
    _verdict, _, mounts = blocks("drive", "text")[0].partition("\n")  # so short a drive is only Usable
    assert without_figures(mounts) in without_figures(capsys.readouterr().out)
    assert yaml.safe_load(blocks("drive", "yaml")[0]) == yaml.safe_load((tmp_path / "car" / "rough.yaml").read_text())
    found, truth = (load_rig(f"car/{name}.yaml").cameras["left"].mount for name in ("rig", "truth"))
    assert found.pitch == pytest.approx(truth.pitch, abs=1)  # its bound, to the next degree
    assert len(later) == 3 and all(_parser(words[0]).parse_args(words) for words in later)


def test_a_camera_on_an_imu(tmp_path, monkeypatch, capsys):
    """The recording is shorter, slower and smaller than the page's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(targets, "Shake", partial(Shake, seconds=6.0, rate=10.0, distance=0.45))
    for line in commands("imu", "fisheye-calib "):
        assert main(shlex.split(line.replace("640x480", "400x300"))[1:]) == 0, line
    printed = without_figures(capsys.readouterr().out).replace("+", "")
    assert all(without_figures(shown).replace("+", "") in printed for shown in blocks("imu", "text"))
    truth = json.loads((tmp_path / "shake" / "truth.json").read_text())
    found = yaml.safe_load((tmp_path / "imucam.yaml").read_text())["cam0"]
    assert np.allclose(found["T_cam_imu"], truth["T_cam_imu"], atol=0.002)
    assert found["timeshift_cam_imu"] == pytest.approx(truth["timeshift_cam_imu"], abs=2e-4)
    assert all((tmp_path / name).exists() for name in ("kalibr_imu_chain.yaml", "orbslam3.yaml", "basalt.json"))
    assert '<link name="imu_link"' in (tmp_path / "sensors.urdf").read_text()
