"""The captures that `fisheye-calib simulate --target` writes."""

import json
from functools import partial

import numpy as np
import pytest

from fisheye_calib import load_rig
from fisheye_calib.cli import main
from fisheye_calib.io.sources.images import image_files, read_image
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.sim import targets
from fisheye_calib.sim.boards.hand import render_walk
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.vehicle.drive import random_drive


@pytest.mark.parametrize("target", ["chessboard", "aprilgrid", "charuco"])
def test_a_board_gives_photographs_and_never_overwrites_them(tmp_path, target):
    pytest.importorskip("cv2.aruco")
    words = ["simulate", "--target", target, "--size", "240x200", "--positions", "3", "-o", str(tmp_path)]
    assert main(words) == 0
    assert [read_image(file, grey=True).shape for file in image_files(tmp_path)] == [(200, 240)] * 3
    assert json.loads((tmp_path / "truth.json").read_text())["image_size"] == [240, 200]
    assert main(words) == 2


def test_the_chequer_gives_a_lossless_video(tmp_path):
    words = ["simulate", "--target", "chequer", "--seed", "2", "-o", str(tmp_path / "new"), "--size"]
    assert main([*words, "121x120"]) == 2 and main([*words, "128x120"]) == 0
    with open_source(tmp_path / "new" / "walk.avi") as source:
        video = source.stream()
        assert (video.count, video.rate) == (300, 15)
        assert np.array_equal(
            next(video.frames(grey=True)).image, next(render_walk(make_camera(size=(128, 120)), seed=2))
        )
    assert (tmp_path / "new" / "truth.json").is_file()


@pytest.mark.parametrize("kind", ["eucm", "equisolid"])
def test_a_car_has_the_chosen_lens_and_never_overwrites_a_users_lens(tmp_path, kind):
    words = ["simulate", "--target", "car", "--size", "160x120", "--lens", kind, "--fov", "180", "-o", str(tmp_path)]
    (tmp_path / "left.yaml").write_text("mine")
    assert main(words) == 2 and [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    (tmp_path / "left.yaml").unlink()
    assert main(words) == 0
    pixels, true = [[80, 60], [20, 40], [140, 90]], make_camera(kind, (160, 120), 180).lens
    for name, camera in load_rig(tmp_path / "rough.yaml").cameras.items():
        assert np.allclose(camera.lens.project(true.unproject(pixels)), pixels, atol=0.01)
        assert read_image(tmp_path / "floor" / name / "1.jpg", grey=False).shape == (120, 160, 3)


def test_a_drive_is_a_bag_whose_truth_has_the_knock(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(targets, "random_drive", partial(random_drive, seconds=0.3))
    words = ["simulate", "--size", "160x120", "-o", str(tmp_path)]
    assert main([*words, "--knock", "left"]) == 2 and "--target drive" in capsys.readouterr().err
    words += ["--target", "drive", "--knock"]
    assert main([*words, "roof"]) == 2 and not any(tmp_path.iterdir())
    assert main([*words, "left"]) == 0 and main([*words, "left"]) == 2
    before, after = random_drive(0).rig.cameras, load_rig(tmp_path / "truth.yaml").cameras
    assert [after[name].mount.pitch - before[name].mount.pitch for name in before] == pytest.approx(
        [0, 2, 0, 0], abs=0.01
    )
    with open_source(tmp_path / "bag") as source:
        assert [source.stream(topic).count for topic in source.topics()] == [3] * 4
        assert source.odometry().child_frame == "base_link"
