from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import CAMERA

from fisheye_calib import InputError, Mount, Rectifier, View, undistort
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.lens.models.radial import incidence
from fisheye_calib.sim.camera import make_camera

LENS = replace(CAMERA.lens, field_angle_deg=95)
NOISE = np.random.default_rng(0).integers(0, 256, (480, 640, 3), np.uint8)
SMOOTH = cv2.normalize(cv2.GaussianBlur(NOISE, (0, 0), 6), None, 0, 255, cv2.NORM_MINMAX)
WHITE = np.full((480, 640), 200, np.uint8)


def picture(view, image, lens=LENS, mount=None):
    return Rectifier(lens, [view], mount).rectify(image)[view.name]


def sources(view, lens=LENS):
    return lens.project(view.rays(pixel_grid(view.size), Mount()))


@given(
    st.sampled_from([1, 33, 257, 290]),
    st.sampled_from([1, 49, 241]),
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.sampled_from(["linear", "cubic"]),
)
def test_tiles_of_any_shape_read_where_their_rays_fall_in_colour_as_in_floats(width, height, yaw, roll, interpolation):
    view = View("v", yaw=yaw, roll=roll, width=width, height=height, fov=width / 2.5, interpolation=interpolation)
    rectifier = Rectifier(LENS, [view])
    out = np.full((height, width, 3), 77, np.uint8)
    rectifier.rectify_into(SMOOTH, {"v": out})
    assert np.abs(out - rectifier.rectify(SMOOTH.astype(np.float32))["v"].clip(0, 255)).max() < 1.5  # two roundings
    error = rectifier.rectify(pixel_grid((640, 480)).astype(np.float32))["v"] - sources(view)
    inside = (rectifier.mask("v") > 0) & (np.abs(sources(view) - (319.5, 239.5)) < (310, 230)).all(axis=-1)
    assert np.abs(error[inside]).max(initial=0) < 0.3


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int32, np.int64, bool])
@pytest.mark.parametrize("width", [400, 40])
def test_labels_are_never_blended_even_where_a_view_shrinks(dtype, width):
    labels = (NOISE[..., 0] // 64 * 50).astype(dtype)
    view = View("v", yaw=70, width=width, height=width, interpolation="nearest")
    found, at = picture(view, labels), sources(view)
    valid = Rectifier(LENS, [view]).mask("v") > 0
    x, y = np.rint(at[valid]).astype(int).T
    assert found.dtype == dtype and set(np.unique(found)) == set(np.unique(labels))
    assert np.mean(found[valid] == labels[y, x]) > 0.999  # the rest lie half way between two pixels
    assert not found[:, 0].any()


def test_wide_labels_are_refused_for_a_view_that_blends():
    with pytest.raises(InputError, match=r"int64.*'nearest'"):
        Rectifier(LENS).rectify(np.zeros((480, 640), np.int64))


def test_cubic_is_truer_to_fine_detail_and_does_not_ring_at_the_frames_edge():
    view = View("v", fov=20)
    waves, truth = (np.sin(x[..., 0] * 1.5).astype(np.float32) for x in (pixel_grid((640, 480)), sources(view)))
    linear, cubic = ((picture(replace(view, interpolation=name), waves) - truth).std() for name in ("linear", "cubic"))
    assert cubic < linear / 2
    assert set(np.unique(picture(View("up", pitch=-70, interpolation="cubic"), WHITE))) == {0, 200}


@pytest.mark.parametrize("projection", ["perspective", "cylindrical", "equirectangular", "birdseye"])
def test_a_mirrored_view_is_the_plain_one_flipped(projection):
    view, mount = View("v", projection, yaw=15, width=320, height=96, centre_x=2, centre_y=0.3), Mount(height=1)
    plain, mirrored = (picture(replace(view, mirror=mirror), SMOOTH, mount=mount) for mirror in (False, True))
    assert plain.std() > 10 and np.abs(plain.astype(int) - mirrored[:, ::-1]).max() <= 2


@pytest.mark.parametrize("projection", ["perspective", "cylindrical", "equirectangular"])
def test_a_vertical_offset_lowers_the_middle_row_and_keeps_posts_upright(projection):
    view = View("v", projection, vertical_offset=25)
    right, down, ahead = view.rays(np.array([319.5, 239.5]), Mount())
    assert (right, np.degrees(np.arctan2(down, ahead))) == pytest.approx((0, 25))
    post = view.pixels(np.array([[0.5, height, 1] for height in (-1, 0, 1)]), Mount())
    assert np.ptp(post[:, 0]) < 1e-9 < np.ptp(post[:, 1])


def test_the_mask_ends_at_the_frame_and_at_the_image_circle():
    view = View("v", "equirectangular", fov=360, width=360, height=180)
    mask = Rectifier(LENS, [view]).mask("v")
    assert mask.dtype == np.uint8 and set(np.unique(mask)) == {0, 255}
    assert np.count_nonzero(mask[90]) == 190
    outside = np.degrees(incidence(view.rays(pixel_grid(view.size), Mount()))) > 95
    assert ((mask > 0) == ((picture(view, WHITE) == 200) & ~outside)).all()


def test_a_dark_frame_crops_no_later_view():
    rectifier = Rectifier(CAMERA.lens)
    rectifier.rectify(np.zeros_like(SMOOTH))
    assert (rectifier.rectify(SMOOTH)["left"] == Rectifier(CAMERA.lens).rectify(SMOOTH)["left"]).all()


@pytest.mark.parametrize(
    ("fov", "fill", "size"), [(190, 0.98, (640, 480)), (110, 1.0, (320, 240)), (90, 1.3, (240, 320))]
)
def test_the_whole_picture_is_as_wide_as_it_can_be_without_a_black_border(fov, fill, size):
    lens = replace(make_camera(size=size, fov=fov, fill=fill).lens, field_angle_deg=fov / 2)
    rectifier = Rectifier(lens, [View("whole", fit="whole")])
    view = rectifier.views["whole"]
    assert view.size == size and rectifier.mask("whole").all()
    assert (
        view.fov == 130 if fov == 190 else not Rectifier(lens, [replace(view, fov=view.fov + 1.5)]).mask("whole").all()
    )
    image = cv2.resize(SMOOTH, size)
    assert (undistort(image, lens) == rectifier.rectify(image)["whole"]).all()


def test_undistort_keeps_the_images_size_and_says_what_it_assumed():
    with pytest.warns(UserWarning, match="rescaled from 640x480"):
        assert undistort(WHITE[:240, :320], LENS, fov=100).shape == (240, 320)


def test_a_fitted_panorama_spans_the_field():
    view = Rectifier(LENS, [View("v", "cylindrical", width=1000, height=100, fit="fov")]).views["v"]
    assert view.size == (1000, 100) and 187 < view.fov < 191


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: View("a", yaw=10**400), "yaw is far too large"),
        (lambda: Mount(x=-(10**5000)), "x is far too large"),
        (lambda: View("a", interpolation="lanczos"), "linear, nearest, cubic"),
        (lambda: View("a", mirror="no"), "true or false"),
        (lambda: View("a", vertical_offset=90), "vertical_offset is 90"),
        (lambda: View("a", fit="fov", fov=100), "the lens chooses the fov"),
        (lambda: View("a", "birdseye", fit="fov"), "metres_per_pixel"),
        (lambda: Rectifier(LENS).rectify(np.zeros((480, 640, 0), np.uint8)), "1 to 4"),
        (lambda: Rectifier(LENS).mask("back"), "no view 'back'"),
        (lambda: Rectifier(LENS, [View(f"v{i}", width=8192, height=8192) for i in range(64)]), "4295 megapixels"),
        (lambda: Rectifier(LENS.resized((8000, 6000)), [View(n, fit="whole") for n in "abc"]), "144 megapixels"),
    ],
)
def test_what_cannot_work_is_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
