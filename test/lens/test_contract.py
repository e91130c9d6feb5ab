"""One contract, over every model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fisheye_calib import InputError
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.lens import (
    AnglePolynomialLens,
    DoubleSphereLens,
    ExtendedUnifiedLens,
    KannalaBrandtLens,
    OcamLens,
    PolynomialLens,
    ThinPrismLens,
    UnifiedLens,
)
from fisheye_calib.lens.models.polynomial import BASES

SIZE = (640, 480)
PINHOLE = {"image_size": SIZE, "focal": (170.0, 180.0), "centre": (322.0, 237.0)}
TERMS = (-3e-3, 2.4e-3, -1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
PAPER = PolynomialLens.ideal(SIZE, 148.0)
FULL = replace(PAPER, coefficients=TERMS[:3], aspect=0.93, decentring=(4e-4, -7e-4))
LENSES = {
    **{f"degree {k}": replace(PAPER, coefficients=TERMS[:k]) for k in range(8)},
    **{base: replace(FULL, base=base) for base in BASES},
    "kannala-brandt": KannalaBrandtLens(**PINHOLE, coefficients=(0.01, -0.003, 2e-4, -1e-5), skew=0.3),
    "double sphere": DoubleSphereLens(**PINHOLE, xi=-0.18, alpha=0.57),
    "eucm": ExtendedUnifiedLens(**PINHOLE, alpha=0.6, beta=1.05),
    "unified": UnifiedLens(**PINHOLE, xi=1.6, radial=(-0.1, 0.3), tangential=(1e-3, -5e-4)),
    "rational": UnifiedLens(**PINHOLE, xi=1.6, radial=(0.3,), denominator=(0.2,), prism=(1e-3, 0, 0, 2e-3), skew=0.4),
    "thin prism": ThinPrismLens(**PINHOLE, radial=(0.01, -0.003), tangential=(1e-3, -5e-4), prism=(8e-4, -6e-4)),
    "angle": AnglePolynomialLens(image_size=SIZE, centre=(322, 237), coefficients=(170, -14, 22, -3), shear=1e-3),
    "ocam": OcamLens(
        image_size=SIZE, centre=(320, 240), coefficients=(-180, 0, 2e-3, -1e-6, 8e-9), affine=(1.01, 1e-3, 0)
    ),
    "resized": FULL.resized((1280, 960)),
}
each_lens = pytest.mark.parametrize("lens", LENSES.values(), ids=list(LENSES))


def ray(theta, azimuth):
    return np.array([np.sin(theta) * np.cos(azimuth), np.sin(theta) * np.sin(azimuth), np.cos(theta)])


@each_lens
@given(theta=st.floats(0, np.radians(110)), azimuth=st.floats(-4, 4), length=st.floats(1e-3, 1e3))
def test_rays_come_back_past_90_degrees(lens, theta, azimuth, length):
    assert np.allclose(lens.unproject(lens.project(length * ray(theta, azimuth))), ray(theta, azimuth), atol=1e-9)


@each_lens
def test_every_pixel_with_a_ray_comes_back_within_a_millionth(lens):
    pixels = pixel_grid(lens.image_size, 7)
    rays = lens.unproject(pixels)
    known = np.isfinite(rays).all(axis=-1)
    assert known.mean() > 0.15
    assert np.isnan(rays[~known]).all()
    assert np.abs(lens.project(rays) - pixels)[known].max() < 1e-6


@each_lens
def test_no_ray_is_mirrored_into_the_image(lens):
    rays = np.array([ray(theta, 0.7) for theta in np.radians(np.arange(0, 179.0))])
    back = lens.unproject(lens.project(rays))
    assert (np.isnan(back) | (np.abs(back - rays) < 1e-6)).all()


@each_lens
def test_shapes_and_bad_values(lens):
    assert lens.unproject(np.zeros((0, 2))).shape == (0, 3)
    assert lens.project(np.ones((2, 5, 3))).shape == (2, 5, 2)
    assert np.isnan(lens.project([[0, 0, 0], [np.nan, 0, 1]])).all()
    assert np.isnan(lens.unproject([np.inf, 3])).all()
    with pytest.raises(InputError, match=r"\(\.\.\., 2\)"):
        lens.unproject([1, 2, 3])


def test_a_folding_lens_is_valid_only_as_far_as_it_is_one_to_one():
    lens = KannalaBrandtLens(**PINHOLE, coefficients=(-0.99, -0.12, 0.37, -1.07))
    assert np.isfinite(lens.project(ray(np.radians(25), 0))).all()
    assert np.isnan(lens.project(ray(np.radians(40), 0))).all()
    assert np.isnan(lens.unproject([500, 237])).all()


@pytest.mark.parametrize("base", BASES)
def test_derivatives_match_finite_differences(base):
    lens, pixels = LENSES[base], np.array([[500, 300], [319.5, 239.5], [100, 150], [330, 440.0]])
    _, slopes, by_parameters = lens.derivatives(pixels)
    for index, step in enumerate(1e-7 * np.eye(len(lens.parameters))):
        ahead, behind = (lens.with_parameters(lens.parameters + s).unproject(pixels) for s in (step, -step))
        assert np.allclose(by_parameters[:, :, index], (ahead - behind) / 2e-7, rtol=1e-5, atol=1e-8)
    for axis, step in enumerate(1e-4 * np.eye(2)):
        assert np.allclose(slopes[:, :, axis], (lens.unproject(pixels + step) - lens.unproject(pixels - step)) / 2e-4)


def test_moving_the_centre_changes_theta_too():
    """The paper's Eq. (7) gives (-4.789, 0, 0)e-3 here."""
    by_u0 = replace(PAPER, centre=(320, 240)).derivatives(np.array([[500.0, 300.0]]))[2][0, :, 0]
    assert np.allclose(by_u0, [-2.279e-3, 0.837e-3, 4.128e-3], atol=1e-6)


def test_resizing_keeps_the_half_pixel_and_refuses_a_crop():
    assert np.allclose(PAPER.resized((320, 240)).project([0, 0, 1]), (159.5, 119.5))
    with pytest.raises(InputError, match="aspect ratio"):
        PAPER.resized((640, 360))
