import cv2
import numpy as np

from fisheye_calib.detect.scene.tracker import Tracker
from fisheye_calib.observations import Tracks

TEXTURE = cv2.GaussianBlur(np.random.default_rng(0).uniform(0, 255, (700, 1500)).astype(np.float32), (0, 0), 3)


def tracked(frames):
    tracker = Tracker(frames[0].shape[::-1])
    ended = [tracker.add(frame, 0.1 * number) for number, frame in enumerate(frames)]
    return Tracks.joined([*ended, tracker.open_tracks()])


def window(left, size=(320, 240), gain=1.0):
    return cv2.convertScaleAbs(TEXTURE[: size[1], left : left + size[0]] - 127, alpha=4 * gain, beta=127)


def test_features_follow_a_quickening_scene_through_changes_of_exposure_and_what_is_fixed_gives_none():
    lefts = np.cumsum([0, 5, 15, 30, 45, 55])
    frames = [window(left, gain=gain) for left, gain in zip(lefts, [1, 0.6, 1, 0.7, 1.1, 1], strict=True)]
    for frame in frames:
        frame[180:] = window(900)[180:]  # the vehicle's body
    tracks = tracked(frames)
    steps, frame = np.diff(tracks.pixels, axis=1), np.rint(10 * tracks.stamps[:, 1:])
    assert np.sum(tracks.pixels[:, 0, 1] > 195) == 0
    for number, shift in enumerate(np.diff(lefts), 1):
        misses = np.linalg.norm(steps[frame == number] + (shift, 0), axis=1)
        assert np.sum(misses < 0.3) > 80 and np.median(misses) < 0.1


def test_a_large_picture_has_its_tracks_in_its_own_pixels():
    tracks = tracked([window(left, (1200, 700)) for left in (0, 12, 24)])
    assert np.nanmax(tracks.pixels[..., 0]) > 1150
    assert np.allclose(np.median(tracks.pixels[:, 1] - tracks.pixels[:, 0], axis=0), (-12, 0), atol=0.05)


def test_someone_who_passes_a_standing_vehicle_gives_no_track():
    frames = [window(0) for _ in range(10)]
    for number, frame in enumerate(frames):
        frame[:, :80] = window(500 + 2 * number)[:, :80]
    assert len(tracked(frames)) == 0
