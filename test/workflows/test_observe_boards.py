"""Boards, from the files to the lens, with no flag."""

import shutil
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from boards import WIDE, photograph, photographed
from rigs import CAMERA, CLEAN, PLACEMENTS, scorer, shared_error
from test_observe import write_bag

from fisheye_calib import CalibrationError, InputError, calibrate, check
from fisheye_calib.cli import main
from fisheye_calib.detect.problems import Problem
from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.observations import Capture, Frame
from fisheye_calib.observations.hints import NO_HINTS
from fisheye_calib.sim.boards.hand import render_walk
from fisheye_calib.sim.boards.printed import AprilGrid, Charuco, Chequer, Chessboard, board_placements, render_board
from fisheye_calib.sim.capture import render_stream
from fisheye_calib.sim.screen import Placement
from fisheye_calib.sim.vehicle.street import render_street
from fisheye_calib.workflows.calibrate import solve
from fisheye_calib.workflows.live.capture import READY, LiveCapture
from fisheye_calib.workflows.observe.capture import observe

HELD = replace(CAMERA, pupil_shift=0.002)


@cache
def walk():
    return list(render_walk(HELD, rate=10))


def live_capture(folder, frames, rate=10):
    """The capture, and each instruction that it gave."""
    instructions = []
    live = LiveCapture(PositionStore(folder / "lens.yaml"), print, print, lambda: len(instructions) / rate)
    for image in frames:
        live.feed(Frame(image, "camera", len(instructions) / rate))
        instructions.append(live.status.instruction)
    live.flush()
    return live, instructions


def test_boards_calibrate_with_no_flag_and_a_repeat_counts_once(board_photos, tmp_path):
    folder = shutil.copytree(board_photos, tmp_path / "photos")
    shutil.copy(folder / "1.png", folder / "again.png")
    result = calibrate(folder)
    assert CAMERA.error_of(result.lens, result.lens.covered_angle_deg) < 0.07
    assert "again.png: the same as 1.png, so counted once" in map(str, result.quality.rejects)
    assert check(result.lens, board_photos).passed and check(result.lens, board_photos, board=(8, 6)).passed


@pytest.mark.parametrize("board", [Chessboard(11, 8), AprilGrid(), AprilGrid(spacing=0.22), Charuco()], ids=repr)
def test_every_kind_of_board_gives_the_distant_lens_out_to_the_rim(board):
    result = solve(photographed(board))
    assert WIDE.error_of(result.lens) < min(0.03, result.quality.uncertainty_px)
    assert result.lens.covered_angle_deg > 95 and result.quality.good


def test_calibrate_names_the_mirror_of_a_camera_that_sees_markers(tmp_path, capsys):
    pytest.importorskip("cv2.aruco")
    board = Charuco(8, 6)
    for number, placement in enumerate(board_placements(CAMERA.fov, board, 6, 0)):
        cv2.imwrite(str(tmp_path / f"{number}.png"), cv2.flip(photograph(board, placement, CAMERA), 1))
    assert main(["calibrate", str(tmp_path), "-o", str(tmp_path / "out" / "lens.yaml")]) == 0
    assert "Warning: The pictures are mirrored" in capsys.readouterr().out


@pytest.mark.parametrize("wrong", ["9x7", "7x9", "8x7", "12x9", "5x4"])
def test_a_wrong_size_does_no_harm_and_the_right_one_is_suggested(board_photos, tmp_path, wrong):
    result = calibrate(board_photos, board=wrong)
    assert "--board 8x6" in result.quality.summary() and result.quality.positions == 8
    with pytest.raises(CalibrationError, match="--board 8x6"):
        calibrate(
            shutil.copytree(board_photos, tmp_path / "few", ignore=shutil.ignore_patterns("[2-9].png")), board=wrong
        )


def test_parts_of_a_board_suggest_no_size(tmp_path):
    for number in range(6):
        image = photograph(Chessboard(22, 16), Placement(85, 60 * number, 0.3, (10, 5, 25 * number), number), CAMERA)
        cv2.imwrite(str(tmp_path / f"{number}.png"), image)
    assert observe(tmp_path, replace(NO_HINTS, size=(23, 17))).notes == ()


def test_a_size_picks_its_board_from_among_several(tmp_path):
    other = render_board(WIDE, Chessboard(11, 8), Placement(50, 180, 0.4))
    cv2.imwrite(str(tmp_path / "a.png"), photograph(Chessboard(7, 6), Placement(40, 0, 0.3), background=other))
    assert [o.name for o in observe(tmp_path).observations] == ["a.png", "a.png (board 2)"]
    assert [o.corners.shape[:2] for o in observe(tmp_path, replace(NO_HINTS, size=(6, 7))).observations] == [(6, 7)]


def test_photos_of_two_sizes_are_refused_by_name(board_photos, tmp_path):
    folder = shutil.copytree(board_photos, tmp_path / "photos")
    cv2.imwrite(str(folder / "0.png"), cv2.pyrDown(cv2.imread(str(folder / "0.png"))))
    with pytest.raises(InputError, match=r"0\.png is 320x240"):
        calibrate(folder)


def test_sub_folders_are_used_or_named(board_photos, tmp_path):
    shutil.copytree(board_photos, tmp_path / "monday", ignore=shutil.ignore_patterns("[4-9].png"))
    shutil.copytree(board_photos, tmp_path / "tuesday", ignore=shutil.ignore_patterns("[0-3].png"))
    assert len(observe(tmp_path).observations) == 8
    shutil.copy(board_photos / "0.png", tmp_path)
    assert [(r.name, "skipped" in r.reason) for r in observe(tmp_path).rejects] == [("monday", True), ("tuesday", True)]


def test_stripes_and_boards_in_one_folder(stills, board_photos, tmp_path):
    result = calibrate(shutil.copytree(board_photos, shutil.copytree(stills, tmp_path / "all"), dirs_exist_ok=True))
    assert result.quality.positions == 14 and CAMERA.error_of(result.lens) < CLEAN


@pytest.mark.parametrize("count", [3, 12])
def test_with_no_target_the_message_lists_those_that_are_read(tmp_path, capsys, count):
    for number in range(count):
        cv2.imwrite(str(tmp_path / f"{number}.png"), photograph(Chequer(), Placement(180, 0, 3, room=number), CAMERA))
    assert main(["calibrate", str(tmp_path), "-o", str(tmp_path / "lens.yaml")]) == 1
    message = capsys.readouterr().err
    assert all(word in message for word in ("stripes", "chequer", "chessboard", "AprilGrid", "ChArUco"))


def test_a_walk_is_guided_saved_and_resumed(tmp_path):
    live, instructions = live_capture(tmp_path, walk()[:1] * 10 + walk())
    assert instructions[-1] == READY and any(text.startswith("Move the screen to the") for text in instructions)
    assert any("This repeats position" in text for text in instructions)
    resumed = LiveCapture(PositionStore(tmp_path / "lens.yaml"), print, print).status.positions
    assert 16 <= len(resumed) == len(live.status.positions) < 60
    result = solve(Capture(resumed))
    assert HELD.error_of(result.lens) < min(0.1, result.quality.uncertainty_px) and result.quality.good

    # "Ready" stays when a still street follows the walk.
    street = cv2.cvtColor(render_street(HELD), cv2.COLOR_BGR2GRAY)
    blinds = np.where(np.arange(street.shape[1]) % 12 < 6, street, 0).astype(np.uint8)
    for scene in (blinds, cv2.add(street, 150)):  # these look like a frozen screen, and like one that is too bright
        assert set(live_capture(tmp_path, [scene] * 14, rate=2)[1]) == {READY}


def test_a_long_walk_adds_few_positions(tmp_path):
    once = len(live_capture(tmp_path / "once", walk()[:100])[0].status.positions)
    assert (
        len(live_capture(tmp_path / "on", walk()[:100] + walk()[100:0:-1] + walk()[:100])[0].status.positions)
        < 1.7 * once
    )


def test_a_tablet_that_is_swung_is_told_to_slow_down(tmp_path):
    for step in (11, 45):  # px a frame: one that can be followed, and one that cannot
        swung = [np.roll(walk()[0], step * (index % 10 - 5), axis=1) for index in range(30)]
        live, instructions = live_capture(tmp_path, swung, rate=30)
        assert Problem.TOO_FAST.value in instructions and not live.status.positions


def test_stripes_then_a_chequer_in_one_recording(tmp_path):
    bag = write_bag(tmp_path / "bag", [*render_stream(CAMERA, PLACEMENTS[1:2]), *walk()[:130]])
    assert {observation.measurement.target for observation in observe(bag).observations} == {"stripes", "chessboard"}


@pytest.mark.long
def test_the_reference_walk_as_a_video_and_as_a_bag(shared, tmp_path):
    video = shared / "captures" / "hand-chequer.mp4"
    with open_source(video) as source:
        bag = write_bag(tmp_path / "bag", (frame.image for frame in source.stream().frames(grey=True)))
    for result in map(calibrate, (video, bag)):
        error = shared_error(result.lens, "hand-chequer")
        assert error < 0.1 and error < result.quality.uncertainty_px < 5 * error


@pytest.mark.parametrize(("name", "ratio"), [("board-185deg-8x6", 0.93), ("board-vehicle-7x6", 1.02)])
def test_real_photographs_against_opencv(shared, request, name, ratio):
    if not hasattr(cv2.fisheye, "CALIB_RECOMPUTE_EXTRINSIC"):
        pytest.skip("the scorer needs OpenCV 4's cv2.fisheye flags")
    score = scorer().score_boards(shared / "photos" / name, name[-3:])
    assert score.halves[0] < min(score.stated, score.halves[1])
    if name == "board-vehicle-7x6":
        assert score.held_out[0] < 1.04 * score.held_out[1]  # so that the expected failure hides no further loss
        reason = "It is 1.03: one held-out board reaches 9° past all the others, where the lens is extrapolated."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert score.held_out[0] < ratio * score.held_out[1]


def test_nine_photographs_of_a_board_that_fills_the_picture_are_no_round_of_stripes(shared, tmp_path):
    for photo in sorted((shared / "photos" / "board-partial-22x22").glob("*.png"))[1::2]:
        shutil.copy(photo, tmp_path)
    assert [observation.measurement.target for observation in observe(tmp_path).observations] == ["chessboard"] * 9
