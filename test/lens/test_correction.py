from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import SAMPLES

from fisheye_calib import InputError, load_lens
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.io.files.lens_file import lens_text, parse_lens
from fisheye_calib.lens.models.correction import b_splines

TEXT = (SAMPLES / "lens-v2.yaml").read_text()
LENS = load_lens(SAMPLES / "lens-v2.yaml")
PIXELS = pixel_grid((640, 480), 53).reshape(-1, 2)


def test_format_version_2_still_opens():
    expected = np.loadtxt(SAMPLES / "lens-v2-rays.txt")
    assert np.allclose(LENS.unproject(expected[:, :2]), expected[:, 2:], atol=1e-12)
    assert np.abs(replace(LENS, correction=None).unproject(expected[:, :2]) - expected[:, 2:]).max() > 1e-3


def test_only_a_lens_with_a_correction_is_written_as_version_2():
    assert "format_version: 1" in lens_text(replace(LENS, correction=None))
    for correction in LENS.correction, replace(LENS.correction, field=(), tilt=()):
        lens = replace(LENS, correction=correction)
        assert "format_version: 2" in lens_text(lens) and parse_lens(lens_text(lens), "text") == lens


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("tilt: [1.5,", "tilt: [900,"), "would fold"),
        (TEXT.replace("tilt: [1.5,", "tilt: [1.5, 1,"), "damaged"),
        (TEXT.replace("tilt:", "prism:"), "'prism', which this release does not apply"),
        (TEXT.replace("correction:", "lost:"), "'correction' is missing"),
    ],
    ids=["steep", "miscounted", "unknown", "missing"],
)
def test_a_correction_is_never_read_in_part(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_lens(text, "text")


@given(st.floats(1, 7))
def test_the_splines_add_up_to_one_and_reproduce_a_slope(at):
    (values,) = b_splines(np.array([at]), 9)
    assert values.sum() == pytest.approx(1) and values @ np.arange(9) == pytest.approx(at)


def test_zones_and_field_fade_out_beyond_the_rim():
    correction = replace(LENS.correction, tilt=())
    assert correction.shift(PIXELS).any() and not correction.shift(np.array([[1000.0, 240], [320, -420]])).any()


def test_it_is_one_to_one():
    assert np.allclose(LENS.project(LENS.unproject(PIXELS)), PIXELS, atol=1e-6)


def test_the_derivatives_by_the_pixel_and_by_each_parameter():
    _, by_pixel, by_lens = LENS.derivatives(PIXELS)
    for axis, step in enumerate(1e-3 * np.eye(2)):
        assert np.allclose(
            by_pixel[..., axis], (LENS.unproject(PIXELS + step) - LENS.unproject(PIXELS - step)) / 2e-3, atol=1e-8
        )
    step = 1e-7 * np.random.default_rng(0).normal(size=len(LENS.parameters)) * np.r_[np.ones(8), np.full(181, 1e3)]
    ahead, behind = (LENS.with_parameters(LENS.parameters + s).unproject(PIXELS) for s in (step, -step))
    assert np.allclose(by_lens @ step, (ahead - behind) / 2, atol=1e-11)
