import json
import shutil

import cv2
import numpy as np
import pytest
import yaml
from rigs import CAMERA, SAMPLES

from fisheye_calib import export_lens, load_lens
from fisheye_calib.cli import main
from fisheye_calib.io.sources.source import open_source

T265 = SAMPLES / "lens-samples" / "t265-camera-info.yaml"


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture
def sizeless(tmp_path):
    info = yaml.safe_load(export_lens(CAMERA.lens, "ros").text)
    keys = {"K": info["camera_matrix"]["data"], "D": info["distortion_coefficients"]["data"]}
    (tmp_path / "kd.json").write_text(json.dumps(keys))
    return tmp_path / "kd.json"


def test_export_asks_for_the_size_and_takes_a_model(sizeless, tmp_path, capsys):
    words = "export", sizeless, "--format", "basalt", "-o", tmp_path / "out.json"
    assert run(*words) == 2 and "--image-size" in capsys.readouterr().err
    assert run(*words, "--image-size", "640x480", "--model", "EUCM") == 0
    lens = load_lens(tmp_path / "out.json")
    assert lens.image_size == (640, 480) and lens.beta > 0
    assert run(*words, "--image-size", "640x480", "--model", "omni") == 2 and "kb4, eucm" in capsys.readouterr().err


def test_the_images_at_hand_give_the_size(sizeless, stills, tmp_path, capsys):
    assert run("rectify", sizeless, next((stills / "position1").iterdir()), "-o", tmp_path / "views") == 0
    assert "640x480 is taken from" in capsys.readouterr().out
    shutil.copytree(stills / "position1", tmp_path / "one" / "position1")
    assert run("check", sizeless, tmp_path / "one") == 0
    assert "640x480 is taken from" in capsys.readouterr().out


def test_the_size_of_each_kind_of_input(tmp_path):
    def first_frame_size(path):
        with open_source(path) as source:
            return source.frame_size()

    assert first_frame_size(tmp_path) is None
    video = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 10, (64, 48))
    video.write(np.zeros((48, 64, 3), np.uint8))
    video.release()
    cv2.imwrite(str(tmp_path / "left1.png"), np.zeros((20, 30), np.uint8))
    assert (first_frame_size(tmp_path / "a.avi"), first_frame_size(tmp_path / "left*.png")) == ((64, 48), (30, 20))
    shutil.copy(SAMPLES / "position-v1.npz", tmp_path)
    assert first_frame_size(tmp_path) == tuple(np.load(SAMPLES / "position-v1.npz")["image_size"])


def test_a_warning_is_printed_until_the_model_is_said(tmp_path, capsys):
    words = "export", T265, "--format", "kalibr", "-o", tmp_path / "out.yaml"
    assert run(*words) == 0 and "T265" in capsys.readouterr().out
    assert run(*words, "--lens-model", "fisheye") == 0 and "Warning" not in capsys.readouterr().out


def test_compare_takes_the_flags_for_either_file(sizeless, capsys):
    words = "compare", SAMPLES / "lens-v1.yaml", sizeless
    assert run(*words) == 2 and "--image-size" in capsys.readouterr().err
    assert run(*words, "--image-size", "640x480") == 0
    assert run("compare", T265, T265, "--lens-model", "fisheye", "--lens-model", "") == 0
    assert capsys.readouterr().out.count("T265 mislabels") == 1
