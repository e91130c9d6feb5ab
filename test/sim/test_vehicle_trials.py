from dataclasses import replace

import numpy as np
import pytest

from fisheye_calib import Mount, Rig, load_rig
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.boxes import Box
from fisheye_calib.sim.vehicle.car import MOUNTS, car_rig, render_car
from fisheye_calib.sim.vehicle.floor import BLACK, WHITE, Floor, Print
from fisheye_calib.sim.vehicle.layouts import LAYOUTS, chequer
from fisheye_calib.sim.vehicle.trials import TAPE_STEPS, is_wrong, mount_errors, random_car

SIZE = (160, 120)
ONE = car_rig({"front": Mount(height=1.0, pitch=30)}, SIZE)
PLAIN = Floor(texture=0)


def seen(point, floor=PLAIN, **scene):
    """The green level at a point in the vehicle's frame."""
    camera = ONE.cameras["front"]
    column, row = (
        camera.lens.project(vehicle_from_camera(camera.mount).inverse().apply(np.array(point))).round().astype(int)
    )
    return int(render_car(ONE, floor, body=False, noise=0, **scene)["front"][row, column, 1])


def test_a_print_is_averaged_over_what_a_pixel_covers():
    floor = replace(PLAIN, prints=(Print(1, 2, (4, 2), chequer(4, 2), turn=90, margin=0.5),))
    points = np.array([[[1.5, 0.5], [1.5, 1.5], [1.5, 1.025], [1, 2], [2.2, 2]]])
    light = floor.light(points, np.broadcast_to(0.1 * np.eye(2), (1, 5, 2, 2)))[0, :, 1]
    assert (WHITE[1] - light) / (WHITE[1] - BLACK[1]) == pytest.approx([1, 0, 0.25, 0.5, 0], abs=1e-3)


def test_boxes_stay_on_the_floor_and_fittings_move_with_the_vehicle():
    box, place = Box(2, 0, (1, 1, 0.5), replace(PLAIN, colour=BLACK)), (2, -2, 90)
    assert seen((1.5, 0, 0.25), boxes=[box]) < 70 < seen((1.5, 1.5, 0), boxes=[box])
    assert seen((1.5, 0, 0.25), boxes=[box], place=place) < 70 < seen((1.5, 0, 0.25), boxes=[box], place=(0, 3, 0))
    assert seen((1.5, 0, 0.25), fittings=[box], place=(0, 3, 0)) < 70


def test_glare_lies_between_the_camera_and_the_lamp():
    assert seen((1, 0, 0), lamps=[(3, 0, 2)]) > 200 > seen((2, 0, 0), lamps=[(3, 0, 2)])
    assert seen((2, 0, 0), lamps=[(3, 0, 2)], place=(-3, 0, 0)) > 200


def test_lenses_differ_only_on_request():
    assert [len({c.lens for c in car_rig(spread=spread).cameras.values()}) for spread in (0, 0.02)] == [1, 4]


@pytest.mark.parametrize("seed", range(4, 4 + len(LAYOUTS)))
def test_a_trial_gives_true_figures_and_a_scale(seed, tmp_path):
    trial = random_car(seed, size=SIZE)
    rough, pictures = trial.write(tmp_path)
    cameras = load_rig(rough).cameras
    assert len(list(pictures.glob("*/*.jpg"))) == 4 * len(trial.moments)
    assert trial.square or "height" in cameras["front"].given
    assert cameras["left"].given == (set(TAPE_STEPS) if seed < len(LAYOUTS) else {"yaw"})
    for name, camera in cameras.items():
        true = trial.truth.cameras[name]
        assert camera.lens.project([1, 1, 1]) == pytest.approx(true.lens.project([1, 1, 1]), abs=0.01)
        assert all(abs(getattr(camera.mount, k) - getattr(true.mount, k)) <= TAPE_STEPS[k] / 2 for k in camera.given)


def test_a_seed_gives_the_same_pictures_again():
    assert np.array_equal(*(random_car(1, size=SIZE).moments[0]["left"] for _ in range(2)))


def test_a_rig_that_only_slid_and_turned_has_no_error():
    truth = car_rig()
    moved = car_rig({name: replace(m, x=5 - m.y, y=m.x, yaw=m.yaw + 90) for name, m in MOUNTS.items()})
    assert mount_errors(moved, truth) == pytest.approx(0, abs=1e-6) and not is_wrong(moved, truth)
    for change in ({"pitch": MOUNTS["left"].pitch + 4}, {"height": MOUNTS["left"].height + 0.1}):
        left = replace(truth.cameras["left"], mount=replace(MOUNTS["left"], **change))
        assert is_wrong(Rig({**truth.cameras, "left": left}), truth)
