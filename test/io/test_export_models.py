"""The models besides each format's default."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml

from fisheye_calib import InputError, export_lens, lens_from_matrix
from fisheye_calib.geometry.arrays import length
from fisheye_calib.io.files.lens_file import parse_lens
from fisheye_calib.io.formats.writers.lens_export import EXPORT_MODELS
from fisheye_calib.lens import OcamLens, UnifiedLens
from fisheye_calib.lens.fitting.convert import Samples

PINHOLE = {"image_size": (960, 720), "focal": (600.0, 602.0), "centre": (484.0, 356.0), "covered_angle_deg": 95}
DECENTRED = UnifiedLens(**PINHOLE, xi=1.4, radial=(-0.1, 0.05), tangential=(2e-3, -1e-3))
NARROW = lens_from_matrix([[700, 0, 480], [0, 702, 360], [0, 0, 1]], [-0.2, 0.05, 2e-3, -1e-3, 0], (960, 720))
OTHERS = [(name, model) for name, models in EXPORT_MODELS.items() for model in list(models)[1:]]
RAYS = Samples.of(DECENTRED).rays[::50]


@pytest.mark.parametrize(("name", "model"), [pair for pair in OTHERS if pair[0] != "ocamcalib"])
def test_each_reads_back_with_the_error_that_was_said(name, model):
    form = EXPORT_MODELS[name][model]
    lens = NARROW if form.model == "pinhole" else DECENTRED
    lens = lens if "p1" in form.terms else replace(lens, tangential=(0, 0))
    export = export_lens(lens, name, model.swapcase())
    assert export.model == model and export.worst_error_px < 0.15
    assert Samples.of(lens).worst_error(parse_lens(export.text, name)) == pytest.approx(export.worst_error_px, abs=1e-6)


def test_ocamcalibs_affine_terms_follow_a_sheared_sensor():
    lens = OcamLens(image_size=(640, 480), centre=(320, 240), coefficients=(-180, 0, 2e-3), affine=(1.01, 4e-3, 2e-3))
    export = export_lens(lens, "ocamcalib", "best")
    assert export.model == "affine" and Samples.of(lens).worst_error(parse_lens(export.text, "file")) < 0.05


def test_omni_radtan_by_kalibrs_equations():
    camera = yaml.safe_load(export_lens(DECENTRED, "kalibr", "omni-radtan").text)["cam0"]
    assert (camera["camera_model"], camera["distortion_model"]) == ("omni", "radtan")
    xi, fu, fv, cu, cv = camera["intrinsics"]
    k, d = np.array([[fu, 0, cu], [0, fv, cv], [0, 0, 1]]), np.array(camera["distortion_coeffs"])
    pixels = cv2.projectPoints(RAYS + np.array([0, 0, xi]), np.zeros(3), np.zeros(3), k, d)[0][:, 0]
    assert length(pixels - DECENTRED.project(RAYS)).max() < 0.01


def test_basalts_terms_are_in_its_order():
    text = export_lens(replace(DECENTRED, tangential=(0, 0)), "basalt", "ds").text
    (camera,) = json.loads(text)["value0"]["intrinsics"]
    assert (camera["camera_type"], list(camera["intrinsics"])) == ("ds", ["fx", "fy", "cx", "cy", "xi", "alpha"])


def test_a_poor_default_names_a_better_model_which_best_takes():
    default, best = export_lens(DECENTRED, "colmap"), export_lens(DECENTRED, "colmap", "best")
    assert " OPENCV_FISHEYE " in default.text and "--model THIN_PRISM_FISHEYE" in default.summary()
    assert " THIN_PRISM_FISHEYE " in best.text and best.worst_error_px < 0.2 * default.worst_error_px
    assert "prefer our own file" in export_lens(DECENTRED, "ros").summary()


def test_a_pinhole_model_is_refused_for_a_fisheye():
    with pytest.raises(InputError, match=r"plumb_bob is a pinhole model.*98°"):
        export_lens(DECENTRED, "ros", "plumb_bob")
