"""Data that is thin, spoilt or mixed."""

from dataclasses import replace

import numpy as np
import pytest
from rigs import CAMERA, CLEAN, PLACEMENTS, calibration, capture, frames

from fisheye_calib import CalibrationError
from fisheye_calib.detect.stripes.stills import observe_stills
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.lens.models.radial import incidence
from fisheye_calib.observations import Capture, Corners, Edges, LineGroup
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.capture import CYCLES, render_stills
from fisheye_calib.sim.screen import Display, Placement, Scene
from fisheye_calib.sim.trials import StripeTrial
from fisheye_calib.solve.options import Options
from fisheye_calib.workflows.calibrate import solve
from fisheye_calib.workflows.live.resume import solve_resumed


def short_capture(placements, camera=CAMERA):
    return StripeTrial(camera, placements, cycle=CYCLES["short"]).capture()


@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_positions(count):
    with pytest.raises(CalibrationError, match=r"Too few.* (Next, put the screen|Start with)"):
        solve(Capture(capture().observations[:count]))


@pytest.mark.parametrize("distance", [0.35, 0.9])
def test_every_position_near_the_centre(distance):
    placements = [Placement(6, 70 * i, distance, (5, -4, 25 * i), i) for i in range(5)]
    with pytest.raises(CalibrationError, match=r"near the centre.*Next, put the screen"):
        solve(short_capture(placements))


def test_data_that_ends_short_of_the_rim():
    result = solve(short_capture([Placement(32, 60 * i, 0.7, (8, 5, 20 * i), i) for i in range(6)]))
    assert 55 < result.lens.covered_angle_deg < 75
    assert "short of the rim" in result.quality.warnings[0]
    assert CAMERA.error_of(result.lens, result.lens.covered_angle_deg) < 0.05


def test_a_position_of_short_arcs_at_the_rim_is_used():
    (whole,) = StripeTrial(CAMERA, [Placement(85, 10, 0.3)], Display(stripes=24)).capture().observations

    def beyond_85_degrees(group):
        arcs = [line[np.degrees(incidence(CAMERA.lens.unproject(line))) > 85] for line in group.lines()]
        return LineGroup.of([arc for arc in arcs if len(arc) >= 3])

    arcs = replace(whole, measurement=Edges(tuple(map(beyond_85_degrees, whole.groups))))
    result = solve(Capture((*capture().observations, arcs)))
    assert arcs in result.positions and CAMERA.error_of(result.lens) < CLEAN


def test_a_sliver_of_screen_at_the_rim_is_dropped_by_name():
    sliver = StripeTrial(CAMERA, [Placement(125, 0, 0.6)]).capture()
    result = solve(Capture(capture().observations + sliver.observations, sliver.rejects))
    assert [reject.name for reject in result.quality.rejects if reject.kind == "position"] == ["position1"]
    assert result.quality.positions == 6 and CAMERA.error_of(result.lens) < CLEAN


def test_a_slight_move_that_the_detector_misses_is_caught_by_the_solver():
    before, after = (render_stills(Scene(CAMERA, Placement(40, 100, tilt=(0, turn, 0)))) for turn in (0, 0.4))
    moved = observe_stills("moved", before[:3] + after[3:])
    result = solve(Capture((*capture().observations, moved)))
    assert [reject.name for reject in result.quality.rejects if reject.kind == "position"] == ["moved"]
    assert CAMERA.error_of(result.lens) < CLEAN


@pytest.mark.parametrize("radius", [1.0, 1.8, 4.0])
def test_a_curved_monitor_is_named(radius):
    try:
        message = " ".join(solve(StripeTrial(CAMERA, PLACEMENTS, Display(radius=radius)).capture()).quality.warnings)
    except CalibrationError as error:
        message = str(error)
    assert "The screen is curved" in message


@pytest.mark.parametrize("kind", ["stereographic", "equidistant"])
def test_two_cameras_in_one_capture_are_never_called_good(kind):
    other = StripeTrial(make_camera(kind, (640, 480), 190), PLACEMENTS[:3]).capture()
    try:
        quality = solve(Capture((*other.observations, *capture().observations[3:]))).quality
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
        solve(StripeTrial(CAMERA, PLACEMENTS, cycle=(1, 2, 5, 6)).capture())


def test_boards_and_stripes_share_one_fit_each_with_its_own_noise():
    rng, places = (
        np.random.default_rng(0),
        np.dstack([*np.meshgrid(np.arange(-3, 4), np.arange(-2, 3)), np.full((5, 7), 5)]),
    )
    grids = [CAMERA.lens.project(places @ rotation([0.2, turn, 0.1]).T) for turn in (-0.8, 0.1, 0.7)]
    noisy = [Corners.of_grid(grid + rng.normal(0, 0.3, grid.shape)) for grid in grids]
    boards = [replace(capture().observations[0], name=f"board{i}", measurement=c) for i, c in enumerate(noisy)]
    mixed = (boards[0], *capture().observations, *boards[1:])
    result = solve(Capture(mixed))
    assert result.positions == mixed and result.quality.good
    assert CAMERA.error_of(result.lens) < 1.2 * CAMERA.error_of(calibration().lens)


def test_resumed_positions_of_a_twin_camera_are_not_mixed_in():
    twin = make_camera("double_sphere", (640, 480), 191, offset=(5, 0))
    old = [replace(position, name=f"old{position.name}") for position in short_capture(PLACEMENTS, twin).observations]
    names, new = [position.name for position in old], capture().observations
    result, outdated = solve_resumed([*old, *new], names, Options())
    assert outdated and CAMERA.error_of(result.lens) < CLEAN
    with pytest.raises(CalibrationError, match="call reset"):
        solve_resumed([*old, observe_stills("new", frames())], names, Options())
    assert not solve_resumed(new, [position.name for position in new[:3]], Options())[1]
