from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from rigs import CAMERA, PLACEMENTS, capture, scene, shared_error

from fisheye_calib import InputError, calibrate
from fisheye_calib.detect.problems import DetectionError, Problem
from fisheye_calib.detect.stripes.directions import Direction
from fisheye_calib.detect.stripes.edges import edges_with_inverse
from fisheye_calib.detect.stripes.shots import Shot
from fisheye_calib.detect.stripes.stills import observe_stills
from fisheye_calib.io.files.position_file import load_position, save_position
from fisheye_calib.observations import Capture, Outline
from fisheye_calib.sim.capture import Unsteadiness, render_stream
from fisheye_calib.sim.screen import Display, Placement, Scene
from fisheye_calib.solve.eigen.lineset import LineSet
from fisheye_calib.solve.refine.fit import Fit
from fisheye_calib.solve.refine.screen.pose import square_pair_first
from fisheye_calib.solve.refine.target import Step
from fisheye_calib.workflows.calibrate import solve

TABLET = Display(0.24, 0.16, stripes=10)
NEAR = [replace(placement, distance=0.36 * placement.distance) for placement in PLACEMENTS]
SWAY = Unsteadiness(shift=1.5e-4, turn=0.1)
ROWS = np.arange(480)[:, None]


def swaying_stills(placement, sway=SWAY, steps=range(1, 9)):
    rng = np.random.default_rng(placement.room)
    return [CAMERA.expose(Scene(CAMERA, sway.at(placement, step), TABLET).stripes(step), rng) for step in steps]


@cache
def swaying():
    return tuple(observe_stills(f"p{i}", swaying_stills(placement)) for i, placement in enumerate(NEAR))


def with_sway(observation, sway):
    return replace(observation, measurement=replace(observation.measurement, sway=sway))


def without_outline(observation):
    sway = observation.measurement.sway
    return with_sway(observation, replace(sway, outline=Outline(*(a[:0] for a in vars(sway.outline).values()))))


def shifted_pair(px):
    """Upright stripes and their inverse, which is so many px to the right, under gamma."""
    waves = [np.tanh(8 * np.sin((np.arange(640) - shift) / 8)) for shift in (0, px)]
    lights = 0.4 + 0.38 * waves[0], 0.4 - 0.38 * waves[1]
    return [np.tile(255 * light ** (1 / 2.2), (480, 1)).round().astype(np.uint8) for light in lights]


@pytest.mark.parametrize("px", [0.0, 0.2, 0.8])
@pytest.mark.parametrize("exposure", [1.0, 0.7])
def test_the_motion_between_a_pattern_and_its_inverse_is_measured_in_pixels(px, exposure):
    pattern, inverse = shifted_pair(px)
    traced = edges_with_inverse(Direction(Shot(pattern), Shot(cv2.convertScaleAbs(inverse, alpha=exposure))))
    assert traced.motion == pytest.approx(px, rel=0.2, abs=0.02)


def test_one_edge_alone_shows_no_motion():
    wave = np.tile(np.tanh((np.arange(640) - 300.3) / 1.5), (480, 1))
    pattern, inverse = (Shot((255 * (0.4 + 0.38 * side) ** (1 / 2.2)).astype(np.uint8)) for side in (wave, -wave))
    assert edges_with_inverse(Direction(pattern, inverse)).motion < 0.02


def test_stripes_at_rest_have_no_sway():
    assert [observation.measurement.sway for observation in capture().observations] == [None] * len(PLACEMENTS)


def test_the_outline_gives_each_directions_turn():
    screen = Fit.starting(swaying(), CAMERA.lens).parts[0].target
    labels = square_pair_first(CAMERA.lens, LineSet.of(swaying()))
    poses = screen.poses.camera_from_directions()[np.arange(len(labels))[:, None], labels]
    missed, turned = [], []
    for placement, found in zip(NEAR, poses, strict=True):
        true = np.array([SWAY.at(placement, step).camera_from_screen()[0] for step in range(1, 9)])
        true = (true[::2] + true[1::2]) / 2
        # The turn from the first direction to the second, in the camera's frame, is free of the choice of axes.
        true_turn, found_turn = (cv2.Rodrigues(turns[1] @ turns[0].T)[0].ravel() for turns in (true, found))
        missed.append((found_turn - true_turn) @ true[0, :, 2])
        turned.append(true_turn @ true[0, :, 2])
    assert np.linalg.norm(missed) < 0.4 * np.linalg.norm(turned)


def test_the_derivatives_by_the_sway():
    screen = Fit.starting(swaying()[:2], CAMERA.lens).parts[0].target
    found = screen.derivatives(CAMERA.lens, screen.residuals(CAMERA.lens), by_lens=False).by_pose
    change = np.zeros_like(screen.pose_prior.values)
    change[:, -12:] = np.linspace(-1, 1, 12)
    step = Step(change, np.empty(0), np.zeros(len(screen.lines.counts)))
    ahead, behind = (screen.moved(step.scaled(share)).residuals(CAMERA.lens).values for share in (0.5, -0.5))
    assert np.allclose(found @ change[0], ahead - behind, atol=0.02 * np.abs(ahead - behind).max())


def test_sway_is_corrected_and_the_bound_holds():
    solution = solve(Capture(swaying()))
    ignored = solve(Capture(tuple(with_sway(observation, None) for observation in swaying())))
    error = CAMERA.error_of(solution.lens)
    assert error < min(0.05, solution.quality.uncertainty_px, CAMERA.error_of(ignored.lens) / 2)
    assert not solution.quality.doubtful and "still chequer page" in " ".join(solution.quality.notes)


def test_with_no_outline_the_sway_is_counted_into_the_bound():
    solution = solve(Capture(tuple(map(without_outline, swaying()))))
    assert CAMERA.error_of(solution.lens) < solution.quality.uncertainty_px and not solution.quality.doubtful


def test_too_much_sway_points_to_the_still_pattern():
    with pytest.raises(DetectionError, match=r"Hold still: the camera or the screen moved.*use the still chequer page"):
        observe_stills("p", [*shifted_pair(1.5), *(cv2.resize(frame.T, (640, 480)) for frame in shifted_pair(0))])


def test_a_saved_position_keeps_its_sway(tmp_path):
    sway = swaying()[1].measurement.sway
    save_position(tmp_path / "p.npz", swaying()[1])
    loaded = load_position(tmp_path / "p.npz").measurement.sway
    assert loaded.px == sway.px
    np.testing.assert_equal(vars(loaded.outline), vars(sway.outline))
    cut = replace(sway, outline=replace(sway.outline, shifts=sway.outline.shifts[1:]))
    save_position(tmp_path / "p.npz", with_sway(swaying()[1], cut))
    with pytest.raises(InputError, match="do not agree"):
        load_position(tmp_path / "p.npz")


def test_a_rendered_stream_sways():
    quiet, options = replace(CAMERA, noise=0.0), {"cycle": [1], "rounds": 0.1, "display": TABLET}
    for sway, moves in ((Unsteadiness(0, 0), False), (Unsteadiness(), True)):
        first, *_, last = (f > 128 for f in render_stream(quiet, [Placement(distance=0.12)], sway=sway, **options))
        still, *_, still_last = (f > 128 for f in render_stream(quiet, [Placement(distance=0.12)], **options))
        assert ((first != still).sum() + (last != still_last).sum() > 20) == moves


def blurred(light, sigma):
    return cv2.GaussianBlur(light.astype(np.float32), (0, 0), sigma)


@cache
def wall(sigma):
    """The (H, W) share of the light that a blotchy wall returns."""
    texture = blurred(np.random.default_rng(0).standard_normal((480, 640)), sigma)
    return np.exp(0.3 * texture / texture.std())


# Each takes the linear light of the stripes and of the room, the step of the cycle, and random numbers.
PROJECTORS = {
    "gamma": lambda lit, room, step, rng: 1.5 * blurred(lit + room, 1.5) ** 2.5,
    "colour wheel": lambda lit, room, step, rng: (
        (lit + room) * (1 + 0.4 * np.sign(np.sin(ROWS / 25 + 7 * rng.random())))
    ),
    "exposure steps": lambda lit, room, step, rng: (lit + room) * (0.5 if step % 2 else 2),
    "textured wall": lambda lit, room, step, rng: (lit + room) * wall(2) * wall(25),
    "interreflection": lambda lit, room, step, rng: lit + 0.02 * room + 0.03 * blurred(lit, 1)[::-1, ::-1],
    "black level": lambda lit, room, step, rng: lit + room + 0.08 * (step % 2),
}


@pytest.mark.parametrize("projector", PROJECTORS)
def test_uneven_brightness_is_no_motion(projector):
    rng, room = np.random.default_rng(0), scene(1).stripes(0)
    lights = (PROJECTORS[projector](scene(1).stripes(step) - room, room, step, rng) for step in range(9))
    sway = observe_stills("p", [CAMERA.expose(light, rng) for light in lights]).measurement.sway
    assert sway is None or sway.px < 0.1


@pytest.mark.parametrize("dimmer", [0, 1])
def test_either_frame_of_a_pair_may_be_too_bright(dimmer):
    wave = np.tile(np.sin(np.arange(640) / 8), (480, 1))
    frames = [np.clip(600 + 1000 * side, 20, 251).astype(np.uint8) for side in (wave, -wave)]  # white blooms far out
    frames[dimmer] = np.minimum(frames[dimmer], 249)  # just short of clipping
    with pytest.raises(DetectionError) as raised:
        edges_with_inverse(Direction(*map(Shot, frames)))
    assert raised.value.problem is Problem.TOO_BRIGHT


def test_the_reference_video_of_swaying_stripes(shared):
    result = calibrate(shared / "captures" / "sway-stripes.mp4")
    assert shared_error(result.lens, "sway-stripes") < min(0.1, result.quality.uncertainty_px)
    assert not result.quality.doubtful
