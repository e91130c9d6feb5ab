from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from rigs import CAMERA, PLACEMENTS, capture, flicker, passer_by, scene

from fisheye_calib.detect.problems import Problem
from fisheye_calib.io.files.position_file import load_position
from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.observations import Capture, Frame
from fisheye_calib.sim.capture import CYCLES, render_stills, render_stream
from fisheye_calib.sim.screen import Display, Placement, Scene
from fisheye_calib.workflows.calibrate import solve
from fisheye_calib.workflows.check import check_lens
from fisheye_calib.workflows.live.capture import HOLD_STILL, LOOKING, READY, LiveCapture


@cache
def stream():
    return list(render_stream(CAMERA, PLACEMENTS, rounds=2.1))


def play(frames, tmp_path, seconds_per_frame=0.02):
    """Returns the capture, and each instruction that it gave."""
    instructions = []
    live = LiveCapture(
        PositionStore(tmp_path / "lens.yaml"), print, print, lambda: len(instructions) * seconds_per_frame
    )
    for frame in frames:
        live.feed(Frame(frame, "camera"))
        instructions.append(live.status.instruction)
    live.flush()
    return live, list(dict.fromkeys([*instructions, live.status.instruction]))


def residual(live):
    return check_lens(CAMERA.lens, Capture(live.status.positions[:2])).residual_px


def test_one_position_for_each_place_with_guidance(tmp_path):
    live, instructions = play(stream(), tmp_path)
    assert len(live.status.positions) == len(list(live.store.folder.glob("*.npz"))) == 6
    assert instructions[:2] == [LOOKING, HOLD_STILL] and instructions[-1] == READY
    assert instructions[2].startswith("Move the screen to the ")
    assert CAMERA.error_of(solve(Capture(live.status.positions)).lens) < 0.006


@pytest.mark.parametrize("seed", range(2))
def test_half_the_frames_lost_and_some_late(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kept = np.flatnonzero(rng.random(len(stream())) < 0.5)
    late = kept[np.argsort(np.arange(len(kept)) + 1.5 * (rng.random(len(kept)) < 0.05))]
    live, _ = play([stream()[index] for index in late], tmp_path)
    result = solve(Capture(live.status.positions))
    assert len(live.status.positions) == result.quality.positions == 6
    assert CAMERA.error_of(result.lens) < 0.008


@pytest.mark.parametrize(("cycle", "pace"), [("full", 4), ("full", 21.5), ("paper", 4), ("paper", 7.3)])
def test_any_pace_and_either_cycle(tmp_path, cycle, pace):
    frames = render_stream(CAMERA, PLACEMENTS[1:3], cycle=CYCLES[cycle], frames_per_pattern=pace, seed=3)
    live, _ = play(frames, tmp_path)
    assert len(live.status.positions) == 2
    assert residual(live) < 0.03


def test_a_screen_that_fills_the_view(tmp_path):
    live, _ = play(render_stream(CAMERA, PLACEMENTS[:1], display=Display(3, 2, 30), rounds=1.8), tmp_path)
    assert len(live.status.positions) == 1


@pytest.mark.parametrize("cycle", ["full", "paper"])
def test_one_exact_round_is_enough(tmp_path, cycle):
    rng = np.random.default_rng(0)
    live, _ = play([CAMERA.expose(scene(1).stripes(step), rng) for step in CYCLES[cycle] for _ in range(4)], tmp_path)
    assert len(live.status.positions) == 1


@pytest.mark.parametrize("cycle", ["full", "paper"])
@pytest.mark.parametrize("room", [1, 2], ids=["the screen moves", "the camera moves"])
def test_a_move_in_mid_round_discards_the_round(tmp_path, cycle, room):
    moved = Scene(CAMERA, replace(PLACEMENTS[1], azimuth=PLACEMENTS[1].azimuth + 3, room=room))
    rng, steps = np.random.default_rng(0), [*CYCLES[cycle], 0]
    lights = [(scene(1) if i < 5 else moved).stripes(step) for i, step in enumerate(steps) for _ in range(5)]
    assert play([CAMERA.expose(light, rng) for light in lights], tmp_path)[0].status.positions == ()


@pytest.mark.parametrize(
    "fault",
    [
        lambda light, i, rng: flicker(light, rng),
        lambda light, i, rng: light * (1 + 0.35 * np.sin(i / 4)),
        lambda light, i, rng: passer_by(light, 250 + 5 * i),
    ],
    ids=["flicker", "auto-exposure", "passer-by"],
)
def test_an_unsteady_scene(tmp_path, fault):
    rng = np.random.default_rng(0)
    live, _ = play([CAMERA.expose(fault(scene(1).stripes(i // 5 % 9), i, rng), rng) for i in range(95)], tmp_path)
    assert len(live.status.positions) == 1
    assert residual(live) < 0.06


def test_advice_still_shows_after_ready(tmp_path):
    store = PositionStore(tmp_path / "lens.yaml")
    for observation in capture().observations:
        store.add(replace(observation, camera="camera"))

    def shown(camera, placement):
        stills = render_stills(Scene(camera, placement))
        return play([stills[i // 4 % 9] for i in range(100)], tmp_path, seconds_per_frame=0.1)[1]

    assert shown(replace(CAMERA, gain=40), PLACEMENTS[1]) == [READY, Problem.TOO_BRIGHT.value]
    assert shown(CAMERA, Placement(180, 0, 3)) == [READY]  # a screen that is put away is no fault


def test_positions_that_the_disk_refused_outlast_a_change_of_camera(tmp_path):
    (tmp_path / "full").write_text("a file where the folder should be")
    warnings = []
    live = LiveCapture(PositionStore(tmp_path / "full" / "lens.yaml"), print, warnings.append)
    for frame in render_stream(CAMERA, PLACEMENTS[1:2]):
        live.feed(Frame(frame, "first"))
    live.feed(Frame(frame, "second"))
    assert "1 of the old positions could not be saved yet" in warnings[-1] and "None" not in warnings[-1]
    assert live.status.positions == ()
    (tmp_path / "full").unlink()
    live.flush()
    (saved,) = live.store.folder.glob("set-aside-*/*.npz")
    assert load_position(saved).camera == "first" and str(saved.parent) in warnings[-1]


def test_an_undone_position_stays_away_even_if_the_disk_never_took_it(tmp_path):
    (tmp_path / "full").write_text("a file where the folder should be")
    live = LiveCapture(PositionStore(tmp_path / "full" / "lens.yaml"), print, print)
    rng = np.random.default_rng(0)
    shots = [Frame(CAMERA.expose(scene(1).stripes(step), rng), "camera") for step in CYCLES["full"]]
    for frame in shots * 2:  # the second round is in hand, and a pause would complete it
        for _ in range(4):
            live.feed(frame)
    assert "kept in memory" in live.undo()
    (tmp_path / "full").unlink()
    live.flush()
    assert live.status.positions == () and live.status.coverage is None
    assert [file.parent.name[:9] for file in live.store.folder.rglob("*.npz")] == ["set-aside"]
