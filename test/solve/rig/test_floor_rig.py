"""Mounts from the floor, on a rendered car."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from cars import mount_errors

from fisheye_calib import CalibrationError, Mount, Rig, RigCamera, find_rig
from fisheye_calib.io.files.rig_file import load_rig
from fisheye_calib.observations.hints import BoardHints
from fisheye_calib.sim.vehicle import trials
from fisheye_calib.sim.vehicle.car import MOUNTS, YARD, car_rig, corner_mats, render_car
from fisheye_calib.sim.vehicle.floor import Floor, Mat
from fisheye_calib.solve.rig.estimate import is_ring
from fisheye_calib.workflows.rig.floor import place
from fisheye_calib.workflows.rig.floor.search import Wiring
from fisheye_calib.workflows.rig.mount import solve_mount
from fisheye_calib.workflows.rig.solve import solve_rig

CAR = car_rig()
YAWS = {"front": 0, "left": 90, "right": -90, "back": 180}


@cache
def frames(floor):
    return render_car(CAR, floor)


def frames_of(floor, *names):
    return {name: frames(floor)[name] for name in names}


def solved(images, square=0.3, given=("yaw", "height"), **mounts):
    rough = {
        name: RigCamera(CAR.cameras[name].lens, mounts.get(name, Mount(yaw=YAWS[name])), given=frozenset(given))
        for name in images
    }
    return solve_rig(Rig(rough), [images], BoardHints(square=square))


def test_a_camera_upside_down_and_yaws_30_degrees_off_are_found():
    truth = car_rig({**MOUNTS, "left": replace(MOUNTS["left"], roll=181.2)})
    found = solved(render_car(truth), back=Mount(yaw=150), right=Mount(yaw=-60))
    degrees, metres = mount_errors(found.rig, truth)
    assert degrees < 0.1 and metres < 0.006 and found.verdict.startswith("Good") and len(found.links) == 4
    bound_deg, bound_m = map(max, zip(*found.bounds.values(), strict=True))
    assert degrees < bound_deg < 0.3 and metres < bound_m < 0.015
    assert all(abs(found.rig.cameras[name].mount.height - mount.height) < 0.003 for name, mount in MOUNTS.items())


def test_swapped_cameras_are_named():
    images = frames(YARD)
    with pytest.raises(CalibrationError, match="front and left exchanged"):
        solved({**images, "front": images["left"], "left": images["front"]})


def test_a_mirrored_camera_is_named():
    images = frames(YARD)
    with pytest.raises(CalibrationError, match="picture of back mirrored"):
        solved({**images, "back": images["back"][:, ::-1]})


def test_a_forgotten_minus_sign_is_not_good():
    found = solved(frames_of(YARD, "front", "left", "right"), right=Mount(yaw=90))
    assert not found.verdict.startswith("Good") and "left and right look the same way" in found.summary()


def test_two_cameras_that_do_look_the_same_way_are_confirmed_by_the_floor():
    truth = car_rig({"front": MOUNTS["front"], "left": replace(MOUNTS["front"], y=0.4)})
    found = solved(render_car(truth, Floor(corner_mats(), texture=0.3), body=False), left=Mount(yaw=0))
    assert found.verdict.startswith("Good")


def test_given_figures_are_used_or_contradicted():
    pair = frames_of(YARD, "front", "right")
    found = solved(pair, given=("yaw", "x", "height"), front=Mount(x=3520, yaw=20, height=1.5))
    warnings = " ".join(found.warnings)
    assert sum(camera.mount.x for camera in found.rig.cameras.values()) == pytest.approx(3520)
    for words in ("given an x of 3520 m and a height of 1.5 m", "length in metres", "rough yaws are off by"):
        assert words in warnings


def test_a_swap_is_named_with_a_mat_missing_too():
    images = frames(Floor(corner_mats()[:3], texture=0.2))
    with pytest.raises(CalibrationError, match="left and back exchanged"):
        solved({**images, "back": images["left"], "left": images["back"]})


def test_three_cameras_on_one_mat_make_no_ring_of_four():
    assert is_ring(4, [(0, 1), (0, 2), (1, 3), (2, 3)]) and not is_ring(4, [(0, 1), (0, 2), (0, 3), (1, 3)])


def test_a_camera_that_shares_nothing_is_named():
    with pytest.raises(CalibrationError, match=r"Nothing ties back to the other cameras\. Lay a chequered mat"):
        solved(frames_of(Floor(corner_mats()[:2], texture=0), "front", "left", "back"))


def test_a_camera_that_shares_only_tiles_may_be_any_number_of_them_away():
    found = solved(frames(Floor(corner_mats()[:2], markings="tiles", texture=0)))
    assert found.doubtful and "with back elsewhere, as it repeats itself. Measure" in found.summary()


def test_with_no_mat_the_texture_ties_the_cameras_and_a_height_sets_the_scale():
    found = solved(frames(Floor(markings="parking", texture=0.3)), None, front=Mount(height=MOUNTS["front"].height))
    degrees, metres = mount_errors(found.rig, CAR)
    bound_deg, bound_m = map(max, zip(*found.bounds.values(), strict=True))
    assert degrees < min(bound_deg, 0.3) and metres < min(bound_m, 0.03) and "given height" in found.notes[0]


def test_four_like_mats_are_tied_by_what_lies_between_them():
    mats = Mat(4.8, 0), Mat(1.9, 2.2), Mat(1.9, -2.2), Mat(-2.4, 0)
    found = solved(frames(Floor(mats, texture=0.2)))
    assert not found.doubtful and mount_errors(found.rig, CAR)[1] < 0.02


def test_like_mats_with_nothing_between_them_tie_nothing_and_no_cable_is_blamed():
    with pytest.raises(CalibrationError, match=r"^Nothing ties") as refusal:
        solved(frames_of(Floor((Mat(4.8, 0), Mat(1.9, 2.2)), texture=0), "front", "left"))
    assert "cable" not in str(refusal.value) and "measure each camera's x, y, height, pitch" in str(refusal.value)


def test_one_moment_with_lines_serves_all_and_a_camera_with_none_is_levelled_by_its_neighbour():
    pair = car_rig({name: MOUNTS[name] for name in ("front", "left")})
    floors = Floor(texture=0.3, seed=1), Floor((Mat(1.0, 2.1),), texture=0.3), Floor(texture=0.3, seed=2)
    rough = {name: RigCamera(own.lens, Mount(yaw=YAWS[name])) for name, own in pair.cameras.items()}
    found = solve_rig(Rig(rough), [render_car(pair, floor) for floor in floors], BoardHints(square=0.3))
    degrees, metres = mount_errors(found.rig, pair)
    assert not found.doubtful and degrees < 0.3 and metres < 0.02


def test_a_mirrored_camera_that_sees_tags_is_named():
    trial = trials.random_car(4, layout="tags")
    moment = {**trial.moments[0], "left": trial.moments[0]["left"][:, ::-1]}
    with pytest.raises(CalibrationError, match="picture of left mirrored"):
        solve_rig(trial.rough, [moment], BoardHints(square=trial.square))


@pytest.mark.parametrize(("seed", "name"), [(6, "front"), (6, "right"), (13, "back"), (5, "right"), (7, "left")])
def test_an_upright_board_or_a_house_front_is_never_trusted_as_the_floor(seed, name):
    trial = trials.random_car(seed, pictures=[name])
    truth = trial.truth.cameras[name]
    try:
        found = solve_mount(RigCamera(truth.lens, Mount(yaw=truth.mount.yaw)), [trial.moments[0][name]], None)
    except CalibrationError as refusal:
        assert "no floor with lines" in str(refusal)
    else:
        assert (
            found.doubtful or abs(found.mount.pitch - truth.mount.pitch) + abs(found.mount.roll - truth.mount.roll) < 1
        )


def test_two_mats_that_lie_askew_are_not_taken_for_parallel_lines():
    trial = trials.random_car(2000)  # they would be, if the front camera's pitch were 5 degrees less
    found = solve_rig(trial.rough, trial.moments, BoardHints(square=trial.square))
    assert not found.doubtful and trials.mount_errors(found.rig, trial.truth)[:, 0].max() < 0.5


def test_with_no_scale_there_is_no_rig():
    with pytest.raises(CalibrationError, match="--square"):
        solved(frames_of(YARD, "front", "right"), None)


def test_a_height_that_is_only_relative_as_in_a_camchain_sets_no_scale():
    with pytest.raises(CalibrationError, match="Nothing sets the scale"):
        solved(frames_of(YARD, "front", "right"), None, ["yaw"], front=Mount(height=0.2))


def mounted(name, floor, square=None):
    return solve_mount(RigCamera(CAR.cameras[name].lens, Mount(yaw=YAWS[name])), [frames(floor)[name]], square)


@pytest.mark.parametrize("name", ["front", "left"])
def test_one_camera_from_a_parking_bay_within_its_bound(name):
    found = mounted(name, Floor(markings="parking", texture=0.3))
    errors = [abs(getattr(found.mount, key) - getattr(MOUNTS[name], key)) for key in ("roll", "pitch", "yaw")]
    assert max(errors) < found.bound_deg < 1.5 and found.mount.height == 0 and "--square" in found.notes[0]


def test_a_small_mat_outweighs_the_edges_that_are_off_the_floor():
    mount, truth = mounted("left", YARD, 0.3).mount, MOUNTS["left"]
    assert abs(mount.roll - truth.roll) < 0.2 and abs(mount.pitch - truth.pitch) < 0.2
    assert abs(mount.height - truth.height) < 0.005


@pytest.mark.parametrize("name", ["front", "left"])
def test_a_bare_floor_gives_no_mount_although_the_horizon_and_the_body_are_straight(name):
    with pytest.raises(CalibrationError, match="no floor with lines in two directions"):
        mounted(name, Floor())


def real(folder, photos, square, **options):
    rig = load_rig(folder / ("rig.yaml" if photos == "." else "rough.yaml"))
    images = {camera: cv2.imread(str(next((folder / photos / camera).iterdir()))) for camera in rig.cameras}
    if options.pop("one_lens", False):
        rig = Rig({name: replace(camera, lens=rig.cameras["front"].lens) for name, camera in rig.cameras.items()})
    return solve_rig(rig, [images], BoardHints(square=square), **options)


@pytest.mark.parametrize(("name", "square", "step"), [("surround-car", 0.4, 0.035), ("surround-robot", None, 0.008)])
def test_real_floors(shared, name, square, step):
    found = real(shared / "photos" / name, ".", square)
    assert not found.doubtful and len(found.links) == 4 and max(link.step for link in found.links) < step


def test_the_industrys_layout_on_a_real_road(shared):
    found = real(shared / "vehicles" / "bay", "photos", 0.2)
    reference = load_rig(shared / "vehicles" / "bay" / "reference.yaml")
    degrees, metres = trials.mount_errors(found.rig, reference).max(axis=0)  # after the best slide and turn
    assert not found.doubtful and len(found.links) == 4 and degrees < 3 and metres < 0.2


@pytest.mark.long
def test_lenses_that_are_wrong_at_the_rim_and_hold_a_real_ring_open_are_blamed(shared):
    found = real(shared / "vehicles" / "tape", "photos", None)
    assert found.doubtful and "--refine-lenses" in found.warnings[0]


@pytest.mark.long
def test_one_lens_file_for_four_real_cameras_is_blamed(shared):
    with pytest.raises(CalibrationError, match=r"lens files.*--refine-lenses"):
        real(shared / "photos" / "surround-robot", ".", None, one_lens=True)


def test_exchanged_cables_on_a_symmetrical_floor_are_doubted_if_the_lenses_do_not_fit():
    cameras = [SimpleNamespace(name=name, lens=camera.lens) for name, camera in CAR.cameras.items()]
    rivals = [SimpleNamespace(wiring=wiring) for wiring in (Wiring(), Wiring(mirrored=3), Wiring(exchanged=(0, 1)))]

    def doubts(*changes_px):
        return list(place._exchange_doubts(cameras, rivals, SimpleNamespace(changes_px=np.array(changes_px))))

    assert doubts(0.1, 0.1, 5, 5) == [] and "front and left exchanged" in doubts(0, 5, 0, 0)[0]


@pytest.mark.long
def test_a_rig_on_bare_tiles_is_not_trusted_for_beating_the_few_rivals_that_were_fitted(tmp_path):
    trial = trials.random_car(5070)
    rough, pictures = trial.write(tmp_path)
    found = find_rig(load_rig(rough), pictures, square=trial.square)
    assert found.doubtful or not trials.is_wrong(found.rig, trial.truth)
