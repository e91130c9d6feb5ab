"""Data that is thin, spoilt or mixed."""

from dataclasses import replace

import pytest
from rigs import CAMERA, GOOD, PLACEMENTS, calibration, capture, frames

from fisheye_calib import CalibrationError
from fisheye_calib.detect.stills import position_from_stills
from fisheye_calib.lines import Capture
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.capture import CYCLES, render_stills
from fisheye_calib.sim.screen import Display, Placement, Scene
from fisheye_calib.sim.trials import Rig
from fisheye_calib.solve.calibration import solve
from fisheye_calib.solve.check import check_lens
from fisheye_calib.solve.options import Options
from fisheye_calib.solve.resumed import solve_resumed


def short_capture(placements, camera=CAMERA):
    return Rig(camera, placements, cycle=CYCLES["short"]).capture()


@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_positions(count):
    with pytest.raises(CalibrationError, match=r"Too few.* (Next, put the screen|Start with)"):
        solve(Capture(capture().positions[:count]))


@pytest.mark.parametrize("distance", [0.35, 0.9])
def test_every_position_near_the_centre(distance):
    placements = [Placement(6, 70 * i, distance, (5, -4, 25 * i), i) for i in range(5)]
    with pytest.raises(CalibrationError, match=r"near the centre.*Next, put the screen"):
        solve(short_capture(placements))


def test_data_that_ends_short_of_the_rim():
    result = solve(short_capture([Placement(32, 60 * i, 0.7, (8, 5, 20 * i), i) for i in range(6)]))
    assert 55 < result.lens.covered_angle_deg < 75
    assert "short of the rim" in result.quality.warnings[0]
    assert CAMERA.error_of(result.lens, result.lens.covered_angle_deg) < 0.1


def test_a_position_of_short_arcs_at_the_rim_is_used_or_named():
    arcs = Rig(CAMERA, [Placement(125, 0, 0.6)]).capture()
    extra = [replace(position, name="arcs") for position in arcs.positions]
    result = solve(Capture((*capture().positions, *extra), tuple(replace(r, name="arcs") for r in arcs.rejects)))
    assert CAMERA.error_of(result.lens) < GOOD
    named = [reject.name for reject in result.quality.rejects if reject.kind == "position"]
    assert "arcs" in named + [position.name for position in result.positions]


def test_a_slight_move_that_the_detector_misses_is_caught_by_the_solver():
    before, after = (render_stills(Scene(CAMERA, Placement(40, 100, tilt=(0, turn, 0)))) for turn in (0, 0.4))
    moved = position_from_stills("moved", before[:3] + after[3:])
    result = solve(Capture((*capture().positions, moved)))
    assert [reject.name for reject in result.quality.rejects if reject.kind == "position"] == ["moved"]
    assert CAMERA.error_of(result.lens) < GOOD


@pytest.mark.parametrize("radius", [1.0, 1.8, 4.0])
def test_a_curved_monitor_is_named(radius):
    try:
        message = " ".join(solve(Rig(CAMERA, PLACEMENTS, Display(radius=radius)).capture()).quality.warnings)
    except CalibrationError as error:
        message = str(error)
    assert "The screen is curved" in message


@pytest.mark.parametrize("kind", ["stereographic", "equidistant"])
def test_two_cameras_in_one_capture_are_never_called_good(kind):
    other = Rig(make_camera(kind, (640, 480), 190), PLACEMENTS[:3]).capture()
    try:
        quality = solve(Capture((*other.positions, *capture().positions[3:]))).quality
        message = " ".join(quality.warnings) if quality.verdict.startswith("Doubtful") else ""
    except CalibrationError as error:
        message = str(error)
    assert "camera" in message


@pytest.mark.parametrize("degree", [0, 1])
def test_a_degree_that_is_too_low_is_owned_up_to(degree):
    result = solve(capture(), Options(degree=degree))
    assert result.quality.doubtful or CAMERA.error_of(result.lens) < result.quality.uncertainty_px


def test_stills_at_0_and_45_degrees_are_named():
    with pytest.raises(CalibrationError, match="not at right angles"):
        solve(Rig(CAMERA, PLACEMENTS, cycle=(1, 2, 5, 6)).capture())


def test_check_passes_the_true_lens_and_fails_a_changed_one():
    lens = calibration().lens
    assert check_lens(CAMERA.lens, capture()).error_px < 0.03
    assert check_lens(lens.resized((1280, 960)), Capture(capture().positions[1:2])).passed
    zoomed = replace(lens, focal=1.005 * lens.focal)
    result = check_lens(zoomed, capture())
    assert not result.passed
    assert result.error_px == pytest.approx(CAMERA.error_of(zoomed), rel=0.3)
    assert check_lens(zoomed, capture(), limit_px=5).passed
    assert not check_lens(replace(lens, focal=1.1 * lens.focal), Capture(capture().positions[1:2])).passed


def test_resumed_positions_of_a_twin_camera_are_not_mixed_in():
    twin = make_camera("double_sphere", (640, 480), 191, offset=(5, 0))
    old = [replace(position, name=f"old{position.name}") for position in short_capture(PLACEMENTS, twin).positions]
    names, new = [position.name for position in old], capture().positions
    result, outdated = solve_resumed([*old, *new], names, Options())
    assert outdated and CAMERA.error_of(result.lens) < GOOD
    with pytest.raises(CalibrationError, match="call reset"):
        solve_resumed([*old, position_from_stills("new", frames())], names, Options())
    assert not solve_resumed(new, [position.name for position in new[:3]], Options())[1]
