"""Two lenses in one frame, and two cameras in one folder."""

import re
import shlex
import shutil

import cv2
import numpy as np
import pytest
from bags import write_video
from rigs import CAMERA, SAMPLES, frames

from fisheye_calib import InputError, calibrate, check
from fisheye_calib.cli import main
from fisheye_calib.detect.grey import picture_of_frame
from fisheye_calib.detect.two_lenses import two_circles
from fisheye_calib.geometry.window import Window
from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.observations import Frame
from fisheye_calib.workflows.live.capture import LiveCapture
from fisheye_calib.workflows.observe.capture import observe

LENS = SAMPLES / "lens-v1.yaml"
SHIFT = 9  # px by which the second camera's centre lies to the right


@pytest.fixture(scope="module")
def photos(board_photos):
    return [cv2.imread(str(board_photos / f"{number}.png"), 0) for number in range(8)]


def other(photo):
    return np.roll(photo, SHIFT, axis=1)


def write(folder, form, images, first=0):
    for number, image in enumerate(images, first):
        (folder / form).parent.mkdir(exist_ok=True)
        cv2.imwrite(str(folder / form.format(number)), image)
    return folder


@pytest.fixture(scope="module")
def doubled(photos, tmp_path_factory):
    return write(tmp_path_factory.mktemp("doubled"), "{}.png", [np.hstack([p, other(p)]) for p in photos])


def run(*words):
    return main([str(word) for word in words])


def test_two_image_circles_are_refused_by_every_command_with_the_flag(doubled, tmp_path, capsys):
    few = shutil.copytree(doubled, tmp_path / "few", ignore=shutil.ignore_patterns("[2-9].png"))
    video = write_video(tmp_path / "stacked.avi", [np.vstack([frames()[1]] * 2)] * 2)
    assert run("calibrate", few, "-o", tmp_path / "lens.yaml") == run("check", LENS, few) == 2
    assert run("rectify", LENS, few, "-o", tmp_path) == run("calibrate", video, "-o", tmp_path / "lens.yaml") == 2
    message = capsys.readouterr().err
    assert message.count("two image circles") == 4 and message.count("--half left or --half right") == 3
    assert "--half top or --half bottom" in message and not (tmp_path / "lens.yaml").exists()


def test_circles_are_found_when_they_touch_or_are_cut_and_one_is_never_two(photos):
    photo = photos[0]
    touching = photo[:, 80:560] * cv2.circle(np.zeros((480, 480), np.uint8), (240, 240), 242, 1, -1)
    for part in (
        photo,
        touching,
        touching[40:-40, 20:-20],
        np.pad(touching, [(0, 60), (0, 0)]),
        photo.astype(np.uint16) * 16,
    ):
        assert two_circles([picture_of_frame(np.hstack([part, part[::-1]]))]) == ("left", "right")
        assert two_circles([picture_of_frame(part)]) is None
    assert two_circles([picture_of_frame(np.pad(photo, [(0, 0), (320, 320)]))]) is None
    assert two_circles([picture_of_frame(np.hstack([photo, 0 * photo]))]) is None


def test_a_stereo_pair_with_no_black_corners_is_told_by_its_boards(photos, tmp_path):
    inside = cv2.circle(np.zeros((480, 640), np.uint8), (320, 240), 305, 1, -1)
    filled = [np.where(inside, photo, np.uint8(90)) for photo in photos[:4]]
    write(tmp_path, "{}.png", [np.hstack([p, other(p)]) for p in filled])
    with pytest.raises(InputError, match=r"the same board twice.*--half left"):
        observe(tmp_path)


def test_a_half_is_calibrated_checked_and_rectified_as_a_camera_of_its_own(doubled, photos, tmp_path):
    lens = calibrate(doubled, half="right").lens
    assert lens.image_size == (640, 480)
    assert np.allclose(lens.project([0, 0, 1]) - CAMERA.lens.project([0, 0, 1]), [SHIFT, 0], atol=0.3)
    assert check(lens, doubled / "[1-3].png", crop=(640, 0, 640, 480)).passed
    assert run("check", LENS, doubled / "[1-3].png", "--half", "right", "--limit", 0.3) == 1
    assert run("check", LENS, doubled / "[1-3].png", "--half", "left", "--limit", 0.3) == 0
    assert run("rectify", LENS, doubled / "0.png", "--half", "left", "-o", tmp_path / "a") == 0
    assert run("rectify", LENS, write(tmp_path, "{}.png", photos[:1]) / "0.png", "-o", tmp_path / "b") == 0
    assert (tmp_path / "a" / "0_left.png").read_bytes() == (tmp_path / "b" / "0_left.png").read_bytes()


def test_a_recording_is_cut_too(photos, tmp_path):
    video = write_video(tmp_path / "a.avi", [np.hstack([photos[0], photos[1]])] * 2)
    (found,) = observe(video, window=Window(half="right")).observations
    assert (found.image_size, found.camera) == ((640, 480), "a.avi (right half)")


def test_a_crop_that_cannot_be_right_is_refused(board_photos, tmp_path, capsys):
    assert run("calibrate", board_photos, "--crop", "400,0,320,240", "-o", tmp_path / "lens.yaml") == 2
    assert run("rectify", LENS, board_photos / "0.png", "--crop", "0,0,320,240", "-o", tmp_path) == 2
    shutil.copy(next(SAMPLES.glob("*.npz")), tmp_path)
    assert run("check", LENS, tmp_path, "--half", "left") == 2
    message = capsys.readouterr().err
    assert all(part in message for part in ("outside the 640x480 frame", "for the whole 640x480", "cannot be cut"))


def test_a_live_capture_takes_no_position_from_two_circles(photos, tmp_path):
    times = iter(np.arange(0, 100, 0.05))
    live = LiveCapture(PositionStore(tmp_path / "lens.yaml"), print, print, lambda: next(times))
    for _ in range(30):
        live.feed(Frame(np.hstack([photos[0], photos[1]])))
    live.flush()
    assert live.status.is_problem and "--half left" in live.status.instruction and not live.status.positions
    for _ in range(30):
        live.feed(Frame(photos[0]))
    live.flush()
    assert len(live.status.positions) == 1 and not live.status.is_problem


@pytest.mark.parametrize(
    ("first", "second", "order", "finding"),
    [("left0{}.png", "right0{}.png", 1, "of the same moments"), ("one/a{}.png", "two/a{}.png", -1, r"differ by 9\.\d")],
)
def test_two_cameras_are_noticed_and_the_pattern_that_is_named_picks_one(
    photos, tmp_path, first, second, order, finding
):
    write(write(tmp_path, first, photos[:6]), second, [other(photo) for photo in photos[:6]][::order])
    with pytest.raises(InputError, match=f"two cameras.*{finding}") as refusal:
        calibrate(tmp_path)
    pattern = shlex.split(re.search("quotes: (.*)", str(refusal.value))[1])[-1]
    lens = calibrate(pattern).lens
    assert np.allclose(lens.project([0, 0, 1]) - CAMERA.lens.project([0, 0, 1]), [SHIFT, 0], atol=0.3)


@pytest.mark.parametrize(("first", "second", "noted"), [("near", "far", False), ("left", "right", True)])
def test_one_cameras_photographs_may_have_two_prefixes(photos, tmp_path, first, second, noted):
    found = observe(write(write(tmp_path, first + "{}.png", photos[:4]), second + "{}.png", photos[4:]))
    assert len(found.observations) == 8 and any("right*.png" in note for note in found.notes) == noted


def test_the_reference_stereo_pair_calibrates_one_half_at_a_time(shared):
    folder = shared / "photos" / "stereo-side-by-side-10x7"
    with pytest.raises(InputError, match="--half"):
        calibrate(folder / "calib-01.jp*")
    for half in ("left", "right"):
        quality = calibrate(folder / "*[13579].jpg", half=half).quality
        assert quality.positions == 10 and not quality.doubtful and quality.held_out_px < 0.15
