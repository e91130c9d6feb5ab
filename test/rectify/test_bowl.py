from dataclasses import replace

import numpy as np
import pytest
from cars import RIG, SPOTS, VIEW, flat, patch
from hypothesis import given
from hypothesis import strategies as st
from rigs import centroid, marker_image

from fisheye_calib import InputError, Mount, Rectifier, Surround, View
from fisheye_calib.geometry.arrays import unit
from fisheye_calib.rectify.surround.bowl import Bowl
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import car_rig

BOWL = View("bowl", "bowl", width=192, height=108, centre_x=1.25)


@given(st.floats(0, 3), st.floats(-4, 4), st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(2, 30)))
def test_a_ray_towards_any_point_of_the_bowl_ends_there(radius, bearing, above):
    bowl = Bowl((1.0, 0.0), (5.0, 4.0), 3.0)
    point = np.array([1 + 5 * radius * np.cos(bearing), 4 * radius * np.sin(bearing), 3 * max(radius - 1, 0) ** 2])
    eye = np.array(above) * (5, 4, 1)
    assert bowl.reach(eye, unit(point - eye)[None]) == pytest.approx([np.linalg.norm(point - eye)], abs=0.004)


def test_an_eye_outside_looks_through_the_near_wall_and_sees_nothing_beneath_the_bowl():
    eye, bowl = np.array([-20.0, 0, 5]), Bowl((0, 0), (4, 4), 3)
    through, beneath = bowl.reach(eye, unit(np.array([[20.0, 0, -5], [5, 0, -5]])))
    assert through == pytest.approx(np.hypot(20, 5)) and np.isnan(beneath)


@pytest.mark.parametrize("eye", [{}, {"yaw": -120, "pitch": 50, "eye_distance": 5}])
def test_the_floor_is_where_the_views_camera_matrix_says_and_the_wall_shows_what_is_above_the_horizon(eye):
    surround, point, camera = (
        Surround(RIG, replace(BOWL, width=384, height=216, **eye), balance=False),
        (1.8, 2.2, 0),
        RIG.cameras["left"],
    )
    spot = marker_image(camera.lens, vehicle_from_camera(camera.mount).inverse().apply(np.array(point)))
    ray = vehicle_from_camera(surround.eye).inverse().apply(np.array(point))
    assert centroid(surround.stitch({"left": spot})) == pytest.approx(surround.view.pixels(ray, surround.eye), abs=0.5)
    if not eye:
        sky = flat(200)
        sky[80:] = 50  # the front camera's horizon is in row 90
        picture = surround.stitch(dict.fromkeys(SPOTS, sky))
        assert surround.eye.x < -3 and picture[0, 192, 0] == 200 and picture[:30].all()


def test_another_view_keeps_the_balance():
    surround, images = Surround(RIG, BOWL), {name: flat(60 if name == "left" else 120) for name in SPOTS}
    level = surround.stitch(images)[54, 40, 0]
    assert surround.with_view(replace(BOWL, pitch=60)).stitch({"left": images["left"]})[54, 60, 0] == level > 90


def test_the_vehicles_picture_covers_the_footprint_with_its_front_forward():
    picture = np.zeros((400, 200, 4), np.uint8)
    picture[:200, :100], picture[:200, 100:], picture[200:, :100] = (0, 0, 250, 255), (0, 250, 0, 255), (99, 99, 99, 0)
    top = Surround(RIG, VIEW, vehicle_image=picture, balance=False).stitch({name: flat(80) for name in SPOTS})
    spots = (3, 0.5), (3, -0.5), (0, 0.5), SPOTS["front"]
    assert [patch(top, *spot)[2, 2].tolist() for spot in spots] == [[0, 0, 250], [0, 250, 0], [0, 0, 0], [80] * 3]
    with pytest.raises(InputError, match="vehicle's picture"):
        Surround(RIG, BOWL, vehicle_image="car.png")


def test_a_bowl_that_cannot_be_is_refused():
    for make, message in (
        (lambda: replace(BOWL, pitch=-10), "from above"),
        (lambda: replace(BOWL, eye_distance=-1), "eye_distance"),
        (lambda: Rectifier(RIG.cameras["left"].lens, [BOWL]), "surround command"),
        (lambda: Surround(car_rig({"a": Mount()}), BOWL), "a bowl needs each camera's height"),
    ):
        with pytest.raises(InputError, match=message):
            make()


def test_an_earlier_pictures_memory_is_reused_if_it_fits_and_nothing_of_it_shows():
    surround, images = (
        Surround(RIG, BOWL, balance=False),
        {"front": np.full((*RIG.cameras["front"].lens.image_size[::-1], 3), 90, np.uint8)},
    )
    fresh, stale = surround.stitch(images), np.full((108, 192, 3), 7, np.uint8)
    assert np.shares_memory(surround.stitch(images, reuse=stale), stale) and (stale == fresh).all()
    assert (surround.stitch(images, reuse=stale[:, :100]) == fresh).all()
