import json
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from cars import RIG, SPOTS, VIEW, flat, frames, levels, patch
from hypothesis import given, settings
from hypothesis import strategies as st

from fisheye_calib import Footprint, InputError, Mount, Rectifier, Rig, Surround, View, default_surround_view, load_rig
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.geometry.window import Window
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import MOUNTS, YARD, car_rig, render_car


@pytest.fixture(scope="module")
def plain():
    return Surround(RIG, VIEW, balance=False)


@cache
def camera_rays():
    return np.nan_to_num(RIG.cameras["front"].lens.unproject(pixel_grid((400, 300))))


def difference(a, b):
    return np.abs(a.astype(float) - b)


def test_the_picture_is_the_floor(plain):
    row, column = np.mgrid[: VIEW.height, : VIEW.width]
    points = np.stack([1.25 + (124.5 - row) * 0.04, (101 - column) * 0.04], axis=-1)
    truth = YARD.light(points, np.broadcast_to(0.1 * np.eye(2), (*row.shape, 2, 2)))[..., 1] ** (1 / 2.2)
    picture = plain.stitch(frames())[..., 1]
    for mat in YARD.mats:  # each lies on a seam
        near = (np.abs(points - (mat.x, mat.y)) < 0.7).all(axis=-1)
        match = [
            np.corrcoef(np.roll(picture, shift, (0, 1))[near], truth[near])[0, 1]
            for shift in np.mgrid[-1:2, -1:2].reshape(2, -1).T
        ]
        assert np.argmax(match) == 4 and max(match) > 0.93


@settings(max_examples=8)
@given(st.floats(-180, 180), st.floats(5.5, 8), st.sampled_from(["birdseye", "equirectangular", "perspective"]))
def test_a_point_of_the_ground_lands_where_the_view_says(bearing, distance, projection):
    eye = np.array([1.24, 0.005, 0.93])
    point = np.array([*(eye[:2] + distance * np.array([np.cos(np.radians(bearing)), np.sin(np.radians(bearing))])), 0])
    images = {}
    for name, camera in RIG.cameras.items():
        pose = vehicle_from_camera(camera.mount)
        rays = camera_rays() @ pose.rotation.T
        ground = pose.translation + rays * (pose.translation[2] / np.maximum(-rays[..., 2:], 1e-6))
        images[name] = np.rint(65535 * np.exp(-np.square(ground - point).sum(axis=-1) / 8)).astype(np.uint16)
    if projection == "birdseye":
        view = View("v", projection, width=121, height=121, metres_per_pixel=0.02, centre_x=point[0], centre_y=point[1])
    else:
        view = View("v", projection, bearing, np.degrees(np.arctan(eye[2] / distance)), width=121, height=121, fov=30)
    picture = Surround(RIG, view, balance=False).stitch(images)
    assert picture[60, 60] > 0.98 * 65535 and picture.min() < 0.85 * 65535


def test_the_shares_add_up_and_change_smoothly(plain):
    even = plain.stitch({name: flat(200) for name in SPOTS})
    assert set(np.unique(even)) <= {0, 199, 200, 201} and (even == 0).mean() < 0.15
    across = plain.stitch({name: flat(200 * (name == "front")) for name in SPOTS})[25, :, 0].astype(int)
    assert np.ptp(across) == 200 and np.abs(np.diff(across)).max() < 30


@pytest.mark.parametrize("missing", SPOTS)
def test_a_missing_camera_leaves_its_sector_black_and_the_rest_as_it_was(missing):
    surround = Surround(RIG, VIEW)
    images = {name: flat(value) for name, value in zip(SPOTS, (80, 100, 120, 140), strict=True)}
    before = levels(surround.stitch(images))
    assert min(before.values()) > 100 and levels(surround.stitch(images | {missing: None})) == before | {missing: 0}
    assert not surround.stitch({}).any()


def test_the_footprint_is_masked(plain):
    images = {name: flat(200) for name in SPOTS}
    default, longer, none = (
        surround.stitch(images)
        for surround in (plain, Surround(RIG, VIEW, footprint="-3,4,-1,1"), Surround(RIG, VIEW, footprint="none"))
    )
    assert not patch(default, 1.5, 0.9).any() and patch(none, 1.5, 0.9).all()
    assert not patch(longer, -2.5, 0).any() and patch(default, -2.5, 0).all()
    assert Footprint.around(car_rig({"a": Mount(height=1), "b": Mount(height=1, y=0.1)})) == Footprint()


def test_exposures_and_tints_are_evened_out(plain):
    uneven = render_car(RIG, exposures={"left": 1.4, "back": 0.5}, tints={"front": (1.4, 1, 0.7)})
    even = Surround(RIG, VIEW).stitch(frames())

    def spread(picture):
        return np.ptp(
            [patch(picture, *at).mean(axis=(0, 1)) / patch(even, *at).mean(axis=(0, 1)) for at in SPOTS.values()]
        )

    assert spread(Surround(RIG, VIEW).stitch(uneven)) < 0.06 and spread(plain.stitch(uneven)) > 0.3


def test_no_flicker_from_noise_a_passer_by_or_one_cameras_exposure():
    surround, rng, history = Surround(RIG, VIEW), np.random.default_rng(0), []
    for index in range(24):
        images = {name: cv2.add(image, rng.integers(0, 4, image.shape, np.uint8)) for name, image in frames().items()}
        if index % 2:
            images["front"][60:200, 60:80] = 20
        if index % 6 > 2:
            images["left"] = cv2.convertScaleAbs(images["left"], alpha=0.75)
        history.append(list(levels(surround.stitch(images)).values()))
    assert np.abs(np.diff(history, axis=0)).max() < 2


def test_clipped_white_stays_white():
    images = {name: flat(160 if name == "back" else 100) for name in SPOTS}
    images["back"][100:180, 170:230] = 255
    for scale, kind in ((1, np.uint8), (257, np.uint16)):
        picture = Surround(RIG, VIEW).stitch({name: image.astype(kind) * scale for name, image in images.items()})
        assert patch(picture, -2.3, 0).min() == 255 * scale and levels(picture)["left"] < 120 * scale


def test_any_depth_colour_and_resolution(plain):
    expected = plain.stitch(frames())
    grey = {name: image[..., 1] for name, image in frames().items()}
    assert difference(plain.stitch(grey), expected[..., 1]).max() <= 1
    deep = plain.stitch({name: image.astype(np.uint16) * 257 for name, image in frames().items()})
    assert deep.dtype == np.uint16 and difference(deep / 257, expected).max() < 3
    mixed = {
        "front": cv2.resize(frames()["front"], (1600, 1200), interpolation=cv2.INTER_CUBIC),
        "left": grey["left"].astype(np.uint16)[..., None] * 257,
        "right": cv2.cvtColor(frames()["right"], cv2.COLOR_BGR2BGRA),
        "back": cv2.resize(frames()["back"], (533, 400), interpolation=cv2.INTER_CUBIC),
    }
    assert difference(plain.stitch(mixed)[..., 1] / 257, expected[..., 1]).mean() < 0.8


def test_fine_detail_does_not_alias(plain):
    chequer = (np.indices((1200, 1600)).sum(axis=0) % 2 * 200).astype(np.uint8)
    assert difference(patch(plain.stitch({"left": chequer}), 1.9, 1.6), 100).max() < 3


def test_lenses_that_share_a_frame(plain):
    halves = {"front": Window(half="left"), "back": Window(half="right")}
    rig = Rig({name: replace(camera, window=halves.get(name, Window())) for name, camera in RIG.cameras.items()})
    both = np.hstack([frames()["front"], frames()["back"]])
    picture = Surround(rig, VIEW, balance=False).stitch(frames() | {"front": both, "back": both})
    assert (picture == plain.stitch(frames())).all()


def test_a_mirrored_view_and_a_setting_that_is_not_for_a_rig(plain):
    mirrored = Surround(RIG, replace(VIEW, mirror=True), balance=False).stitch(frames())
    assert difference(mirrored[:, ::-1], plain.stitch(frames())).mean() < 0.5
    with pytest.raises(InputError, match="interpolation"):
        Surround(RIG, replace(VIEW, interpolation="nearest"))


def test_one_camera_gives_what_the_rectifier_gives():
    camera, view = RIG.cameras["front"], View("ahead", pitch=15, width=320, height=240)
    ours = Surround(Rig({"front": camera}), view).stitch({"front": frames()["front"]})
    assert difference(ours, Rectifier(camera.lens, [view], camera.mount).rectify(frames()["front"])["ahead"]).max() <= 1


def test_two_lenses_back_to_back_fill_the_sphere():
    rig = car_rig({"a": Mount(), "b": Mount(yaw=180, x=-0.03)}, (300, 300))
    view = View("all", "equirectangular", width=200, height=100, fov=360)
    assert Surround(rig, view).stitch({"a": flat(90, (300, 300)), "b": flat(90, (300, 300))}).min() >= 89
    with pytest.raises(InputError, match=r"height.* a, b"):
        Surround(rig)


@pytest.mark.parametrize("scale", [0.05, 1, 3])
def test_the_default_view_suits_the_vehicle(scale):
    mounts = {n: replace(m, x=m.x * scale, y=m.y * scale, height=m.height * scale) for n, m in MOUNTS.items()}
    view = default_surround_view(car_rig(mounts))
    assert view.centre_x == pytest.approx(1.24 * scale, abs=0.01) and view.metres_per_pixel == pytest.approx(
        0.01 * scale, rel=0.1
    )


@pytest.mark.parametrize(
    ("images", "message"),
    [
        ({"roof": flat(0)}, "no camera 'roof'"),
        ({"left": flat(0, (400, 400))}, "Camera 'left'.*aspect"),
        ({"left": flat(0).astype(float)}, "Camera 'left'.*float64"),
        ({"left": "left.png"}, "Camera 'left'.*array"),
        ([flat(0)], "names"),
    ],
)
def test_bad_images_are_refused_by_name(plain, images, message):
    with pytest.raises(InputError, match=message):
        plain.stitch(images)


@pytest.mark.parametrize("footprint", ["1,2,3", (2, 1, 0, 1), "a,b,c,d", (0, float("nan"), 0, 1), 5])
def test_a_bad_footprint_is_refused(footprint):
    with pytest.raises(InputError, match="BACK,FRONT,RIGHT,LEFT"):
        Surround(RIG, VIEW, footprint=footprint)


def test_a_real_car_is_covered_all_round_and_evened_out(shared):
    folder = shared / "photos" / "surround-car"
    mounts = json.loads(folder.with_suffix(".reference.json").read_text())
    cameras = load_rig(folder / "rig.yaml").cameras
    rig = Rig({name: replace(camera, mount=Mount(**mounts[name])) for name, camera in cameras.items()})
    images = {name: cv2.imread(str(folder / name / "1.png")) for name in cameras}
    view = replace(VIEW, centre_x=0.25)
    steps = []
    for balance in (False, True):
        picture = Surround(rig, view, balance=balance).stitch(images)
        assert picture[:, :60].any(axis=-1).all()
        steps.append(abs(np.median(picture[:, :15]) - np.median(picture[:, -15:])))  # the same paving on either side
    assert steps[1] < steps[0] / 2
