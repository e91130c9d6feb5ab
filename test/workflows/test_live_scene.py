"""The guidance of a live capture with no target."""

from itertools import count

import numpy as np
from scenes import street

from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.observations import Frame
from fisheye_calib.workflows.live import scene
from fisheye_calib.workflows.live.capture import READY, WAITING


def test_each_new_view_is_kept_and_resumed_and_the_instruction_says_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(scene, "READY_PICTURES", 3)
    clock = count(0, 0.3)

    def start():
        return scene.LiveScene(PositionStore(tmp_path / "lens.yaml", scene=True), print, print, clock.__next__)

    def show(picture):
        before = capture.status.latest
        while capture.status.latest is before:
            capture.feed(Frame(picture))
        return capture.status.instruction, len(capture.status.positions)

    capture = start()
    assert capture.status.instruction == WAITING
    assert show(np.full_like(street(), 90)) == (scene.FEW_EDGES, 0) and capture.status.is_problem
    assert show(street(0)) == (scene.WALK, 1)
    assert show(street(0)) == (scene.SAME_VIEW, 1)
    assert show(street(1)) == (scene.WALK, 2) and not capture.status.ready
    assert show(street(2)) == (scene.TO_THE_RIM.format("top"), 3)
    assert show(street(2)[::-1].copy()) == (READY, 4) and capture.status.ready
    capture = start()
    assert capture.status.ready and len(list((tmp_path / "lens.scenes").iterdir())) == 4
