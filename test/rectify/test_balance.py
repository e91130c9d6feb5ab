from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cars import RIG, SPOTS, VIEW, flat, patch
from rigs import ROOT

from fisheye_calib import Mount, Surround, View
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.io.files.surround_file import load_surround_settings, rig_views
from fisheye_calib.lens.models.radial import incidence
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.boxes import entry_distances
from fisheye_calib.sim.vehicle.car import car_rig

SMALL = replace(VIEW, width=100, height=125, metres_per_pixel=0.08)
VAN = (-2.5, 4.5), (1.7, 3.7), (0, 2.5)  # m: alongside, and past both ends of the car
EXPOSURES = {"front": (110, 100, 92), "left": (130, 130, 130), "right": (100, 100, 100), "back": (80, 80, 80)}


@cache
def rays():
    return np.nan_to_num(RIG.cameras["front"].lens.unproject(pixel_grid((400, 300))), nan=1)


@cache
def on_van(name):
    pose = vehicle_from_camera(RIG.cameras[name].mount)
    return np.isfinite(entry_distances(VAN, pose.translation, rays() @ pose.rotation.T))


def street(van=None):
    """Grey asphalt, through cameras that differ. Each sees the van's paint in another light."""
    images = {name: flat(EXPOSURES[name]) for name in SPOTS}
    for shade, (name, image) in zip((0.8, 1, 1, 1.1), images.items() if van else (), strict=False):
        image[on_van(name)] = np.multiply(van, shade)
    return images


def asphalt(picture):
    spots = (4.2, -0.5), (1.5, 1.45), SPOTS["right"], (-1.7, -0.5)
    return np.array([patch(picture, *spot, SMALL)[2, 2] for spot in spots], float)


@pytest.mark.parametrize("van", [(200, 90, 40), (30, 30, 180), (225, 220, 210), (30, 28, 25)])
def test_grey_asphalt_stays_grey_beside_a_van(van):
    assert np.ptp(asphalt(Surround(RIG, SMALL).stitch(street(van)))) <= 4


def test_a_van_that_arrives_and_stays_changes_nothing():
    surround = Surround(RIG, SMALL)
    before, beside = asphalt(surround.stitch(street())), street((200, 90, 40))
    assert max(np.abs(asphalt(surround.stitch(beside)) - before).max() for _ in range(40)) <= 3


@pytest.mark.parametrize(("kind", "scale"), [(np.uint8, 1), (np.uint16, 200)])
def test_vignetting_is_taken_out(kind, scale):
    image = np.rint(scale * 150 * (1 - 0.5 * np.minimum(incidence(rays()) / 1.7, 1) ** 2) ** (1 / 2.2)).astype(kind)

    def spread(**options):
        picture = Surround(RIG, SMALL, **options).stitch(dict.fromkeys(SPOTS, image))
        return np.std(np.log(picture[picture > 0].astype(float)))

    assert spread() < 0.01 and spread(balance=False) > 0.03


def test_a_rig_that_knows_no_ground_is_whole_below_the_horizon():
    mounts = {
        f"c{i}": Mount(yaw=90 * i, x=x, y=y, height=0.01 * i)
        for i, (x, y) in enumerate([(0.2, 0), (0, 0.2), (-0.2, 0), (0, -0.2)])
    }
    rig, view = car_rig(mounts, (400, 400)), View("all", "equirectangular", width=120, height=60, fov=360)
    rays = np.nan_to_num(rig.cameras["c0"].lens.unproject(pixel_grid((400, 400))))
    images = {n: (120 + 100 * rays @ vehicle_from_camera(m).rotation[0]).astype(np.uint8) for n, m in mounts.items()}
    picture = Surround(replace(rig, has_ground=False), view, balance=False).stitch(images).astype(int)
    assert np.abs(picture[::-1] - picture).max() <= 2  # the scene is the same above and below


def test_the_shipped_panorama_of_the_demos_car_has_no_black():
    (view,) = [v for v in rig_views(RIG, load_surround_settings(ROOT / "config" / "surround.yaml")) if v.fov == 360]
    view = replace(view, width=view.width // 4, height=view.height // 4)
    assert Surround(RIG, view, balance=False).stitch({name: flat(90) for name in SPOTS}).all()
