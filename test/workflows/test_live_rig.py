"""The alarms, the watch's rests, and what a running rig keeps. The checks' and the solvers' answers are stated here."""

import time
from contextlib import closing
from dataclasses import replace
from functools import cache
from itertools import pairwise

import cv2
import numpy as np
import pytest
from cars import RIG, frames

from fisheye_calib import CalibrationError, Mount
from fisheye_calib.io.messages.cdr import FrameMessage
from fisheye_calib.io.messages.encodings import RawImage
from fisheye_calib.observations import Frame
from fisheye_calib.observations.hints import NO_HINTS
from fisheye_calib.quality.drift import CameraDrift, RigCheck
from fisheye_calib.sim.vehicle.drive import random_drive
from fisheye_calib.workflows.live.rig import moments, session, watch
from fisheye_calib.workflows.live.rig.alarms import Alarms
from fisheye_calib.workflows.live.rig.evidence import RigEvidence
from fisheye_calib.workflows.live.rig.moments import RecentMoments
from fisheye_calib.workflows.live.rig.session import RigSession, has_mounts
from fisheye_calib.workflows.live.rig.watch import RigWatch
from fisheye_calib.workflows.progress import no_progress

DRIFTS = {
    ".": CameraDrift(state="in place", degrees=0.1, bound_deg=0.2, turn_deg=(0.1, 0, 0)),
    "?": CameraDrift(state="unknown"),
    "x": CameraDrift(state="moved", degrees=2, bound_deg=0.2, turn_deg=(2, 0, 0)),
    "y": CameraDrift(state="moved", degrees=2, bound_deg=0.2, turn_deg=(0, 2, 0)),
}
ROUGH = replace(RIG, cameras={n: replace(c, mount=Mount(yaw=c.mount.yaw)) for n, c in RIG.cameras.items()})
DRIVE = replace(random_drive(1, route="no turn", seconds=13, size=(320, 240), cameras=["front"]), rate=4.0)


def check_of(left):
    """A check that says this of the left camera; or for "s", that it or the front one has moved."""
    if left == "s":
        return RigCheck(cameras=dict.fromkeys(RIG.cameras, DRIFTS["?"]), limit_deg=0.4, suspects=("front", "left"))
    return RigCheck(cameras=dict.fromkeys(RIG.cameras, DRIFTS["."]) | {"left": DRIFTS[left]}, limit_deg=0.4)


@pytest.mark.parametrize(
    ("checks", "raised"),
    [
        ("x.x.x", "-----"),
        (".x?x?", "---!!"),
        ("xyx", "--!"),
        ("xx.x..", "-!!!!-"),
        ("s.s?s.", "----!-"),
    ],
)
def test_only_agreeing_checks_raise_an_alarm_or_clear_one(checks, raised):
    alarms = Alarms()
    for letter, expected in zip(checks, raised, strict=True):
        alarms = alarms.after(check_of(letter), is_from_drive=False)
        assert (alarms.moved == ["left"] or alarms.is_misfit) == (expected == "!")
        assert ("has moved:" in alarms.describe("left")) <= (expected == "!")
        assert "Failed" not in alarms.summary() and "does not fit" not in alarms.summary()


def test_the_watch_rests_in_proportion_to_its_cost_unless_a_check_wants_confirming():
    clocks = {"wall": 0.0, "cpu": 0.0}
    watching = RigWatch(RIG, 0.05, lambda: clocks["wall"], lambda: clocks["cpu"])

    def rest_after(letter):
        watching.begin_look(RigEvidence(RIG))
        clocks["cpu"] += 2.0
        watching.record(check_of(letter), is_from_drive=True)
        start = clocks["wall"]
        while watching.is_resting:
            clocks["wall"] += 1
        return clocks["wall"] - start

    assert [rest_after(letter) for letter in "x.x???xx"] == [0, 40, 0, 0, 0, 40, 40, 40]
    assert watching.alarms.moved == ["left"]


def shifted(px, names=RIG.cameras):
    return {name: np.roll(image, px * (name in names), axis=1) for name, image in frames().items()}


def test_moments_that_differ_are_kept_for_a_while_and_a_turned_cameras_old_picture_is_not(monkeypatch):
    def add(images, at):
        recent.add({name: Frame(image, name, at) for name, image in images.items()}, at, keep_earlier=True)

    recent = RecentMoments()
    for at, images in enumerate([frames(), shifted(40), shifted(40), shifted(9, ["left"])]):
        add(images, at)
    earlier, present = recent.all()
    assert np.array_equal(present["left"].image, shifted(9)["left"]) and earlier["left"].stamp == 2
    assert cv2.PSNR(earlier["front"].image, shifted(40)["front"]) > 35
    add(frames(), 2 + moments.LIFE)
    assert len(recent) == 1
    monkeypatch.setattr(moments, "MOST_BYTES", 1e6)
    for step in range(12):
        add(shifted(25 * step), 200 + step)
    assert 2 < len(recent) < 12


def test_a_rig_has_mounts_only_if_they_are_whole():
    taped = {name: replace(camera, given=camera.given - {"roll"}) for name, camera in RIG.cameras.items()}
    assert has_mounts(RIG) and not has_mounts(ROUGH) and not has_mounts(replace(RIG, cameras=taped))


@cache
def pictures_of(drive, name):
    return [frame.image for frame in drive.frames(name)]


class Player:
    """Feeds a session at 4 frames a second of their stamps, as fast as it takes them."""

    def __init__(self, rig, share=1.0):
        self.said, self.stamp = [], 100.0
        self.session = RigSession(rig, share, self.said.append, self.said.append)

    def play(self, images, seconds):
        for _ in range(round(4 * seconds)):
            self.stamp += 0.25
            for name, image in images.items():
                raw = RawImage(
                    f"8UC{image[0, 0].size}", image.shape[1], len(image), image[0].size, False, image.tobytes()
                )
                self.session.add_frame([name], FrameMessage(int(self.stamp), round(self.stamp % 1 * 1e9), name, raw))
            self.session.use(self.session.rig)
            self.session._worker.submit(lambda: None).result()
            while self.session._checks.is_busy:
                time.sleep(0.001)

    def drive(self, drive):
        """Plays a rendered drive, with odometry that stands still."""
        for step in range(round(drive.seconds * drive.rate)):
            self.session.add_odometry("/odom", (("odom", "base_link"), (self.stamp, *[0] * 6, 1, *[0] * 6)), self.stamp)
            self.play({name: pictures_of(drive, name)[step] for name in drive.rig.cameras}, 0.25)

    def close(self):
        self.session.close()


def test_a_known_rig_wants_no_frames_between_its_looks_and_a_request_gets_new_ones(monkeypatch):
    monkeypatch.setattr(session, "FIRST_COLLECTION", 4.0)
    monkeypatch.setattr(session, "PATIENCE", 0.0)
    monkeypatch.setattr(watch, "check_moments", lambda *_, **__: check_of("."))
    monkeypatch.setattr(session, "solve_rig", lambda _rig, moments, *_: list(moments))
    monkeypatch.setattr(session, "anchored", lambda solution, *_: solution)
    with closing(Player(RIG, share=1e-6)) as player:
        player.play(frames(), 5)
        assert player.session.alarms.checks == 1 and not player.session.wants_frames
        with pytest.raises(CalibrationError, match="no moment with a frame of every camera"):
            player.session.solve(NO_HINTS, no_progress)
        player.play(shifted(9, ["left"]), 3)
        (moment,) = player.session.solve(NO_HINTS, no_progress)
        assert np.array_equal(moment["left"].image, shifted(9)["left"]) and player.said == []


def test_a_check_that_fails_is_logged_and_the_watch_goes_on(monkeypatch):
    answers = iter([None, check_of("x"), check_of("x")])
    monkeypatch.setattr(watch, "check_moments", lambda *_, **__: next(answers) or 1 / 0)
    with closing(Player(RIG)) as player:
        while not player.session.alarms.moved:
            player.play(frames(), 0.25)
        assert player.session.alarms.checks == 3 and "ZeroDivisionError" in player.said[0]
        player.session.use(replace(RIG, has_origin=False))
        player.play(frames(), 0.25)
        assert player.session.alarms == Alarms()


def test_a_bag_that_starts_again_or_a_new_size_drops_the_evidence_and_a_wrong_aspect_is_named():
    with closing(Player(ROUGH)) as player:
        player.play(frames(), 3)
        assert player.session.collected.is_still and player.session.alarms is None
        player.stamp -= 50
        player.play(frames(), 1)
        player.play({name: image[::2, ::2] for name, image in frames().items()}, 1)
        assert player.session.collected.seconds < 1 and len(player.said) == 2
        player.play({"left": frames()["left"][:100]}, 0.25)
        assert list(player.session.faults) == ["left"] and "400x100" in player.session.faults["left"]


def test_a_drives_checks_share_no_track_and_what_came_before_a_knock_is_not_solved_from(monkeypatch):
    answers, checked = iter(".xx"), []

    def check(_rig, drive, **_):
        checked.append(drive.tracks[0].stamps[:, 0])
        return RigCheck(cameras={"front": DRIFTS[next(answers, "x")]}, limit_deg=0.4)

    monkeypatch.setattr(watch, "DRIVE_LOOK", 4.0)
    monkeypatch.setattr(watch, "check_drive", check)
    monkeypatch.setattr(RigWatch, "is_resting", False)
    monkeypatch.setattr(session, "solve_drive", lambda _rig, drive, _: drive)
    with closing(Player(DRIVE.rig)) as player:
        player.drive(DRIVE)
        player.drive(DRIVE)
        assert (
            player.session.alarms.cameras["front"].is_from_drive
            and "to the left" in player.session.collected.missing[0]
        )
        drive = player.session.solve(NO_HINTS, no_progress)
    assert all(earlier.max() < later.min() for earlier, later in pairwise(checked)) and player.said == []
    assert drive.tracks[0].stamps[:, 0].min() > checked[1].max() and drive.odometry.child_frame == "base_link"


def test_a_vehicle_that_has_just_set_off_is_not_solved_as_a_parked_one(monkeypatch):
    monkeypatch.setattr(session, "PATIENCE", 0.0)
    with closing(Player(DRIVE.rough)) as player:
        for picture in pictures_of(DRIVE, "front")[:12]:
            player.play({"front": picture}, 0.25)
        with pytest.raises(CalibrationError, match="only begun to move"):
            player.session.solve(NO_HINTS, no_progress)


def test_cancelling_ends_a_solver_at_its_next_step():
    with closing(Player(ROUGH)) as player:
        player.play(frames(), 3)
        player.session.cancel()
        with pytest.raises(CalibrationError, match="The node is stopping"):
            player.session.solve(NO_HINTS, no_progress)
