"""A long drive in bounded memory. The tracker is tested by itself, so here it hands on tracks that were projected."""

from dataclasses import replace

import numpy as np
import pytest
from drives import projected, short_drive

from fisheye_calib import InputError
from fisheye_calib.detect.scene.tracker import Tracker
from fisheye_calib.observations import Frame
from fisheye_calib.workflows.rig.drive import DriveLog
from fisheye_calib.workflows.rig.drive.log import MOST_STRETCHES, STRETCH

DRIVE = short_drive(cameras=["front"], seconds=16.0, size=(320, 240))
BLANK = np.zeros((240, 320), np.uint8)


def test_the_only_turns_of_a_long_drive_are_kept_and_the_advice_follows_what_was_driven(monkeypatch):
    turning = projected(DRIVE)
    straight = projected(replace(DRIVE, route="no turn")).tracks[0]

    def add(_tracker, _grey, stamp):
        tracks = turning.tracks[0] if 16 <= stamp < 32 else straight
        own = tracks[np.abs(tracks.stamps[:, 0] - stamp % 16) < 0.05]
        return replace(own, stamps=own.stamps + stamp // 16 * 16)

    monkeypatch.setattr(Tracker, "add", add)
    log, advice = DriveLog(DRIVE.rough), {}
    for number, stamp in enumerate(np.arange(0.02, 96, 0.1)):
        log.add_frame("front", Frame(BLANK, stamp=stamp))
        log.add_odometry(replace(turning.odometry[np.array([0])], stamps=np.array([stamp])))
        advice[number] = log.missing()
    assert len(advice[10]) == 3 and advice[150] == ("Drive a turn to the left.", "Drive a turn to the right.")
    assert log.has_moved and log.missing() == ()
    kept = log.drive()
    frames = np.unique(kept.tracks[0].stamps[:, 0])
    assert len(frames) <= 10 * (MOST_STRETCHES + 1) * (STRETCH + 0.2) and np.sum((frames > 20) & (frames < 29)) > 85
    assert np.sum((kept.odometry.stamps > 20) & (kept.odometry.stamps < 29)) == 90


def test_frames_that_come_too_soon_are_not_wanted_and_another_size_is_refused():
    log = DriveLog(DRIVE.rough)
    log.add_frame("front", Frame(BLANK, stamp=5.0))
    assert [log.wants("front", stamp) for stamp in (5.0, 5.033, 5.067)] == [False, False, True]
    with pytest.raises(InputError, match=r"front.*320x240 and 640x480"):
        log.add_frame("front", Frame(np.zeros((480, 640), np.uint8), stamp=5.1))
