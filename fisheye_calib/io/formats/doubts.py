"""What is suspicious about a lens that another tool's file describes. Each doubt is a sentence for the user."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...geometry.arrays import length
from ...geometry.pixels import Size
from ...lens import Lens, UnifiedLens
from ...lens.fitting.terms import FISHEYE_D, PINHOLE_D
from ...lens.models.radial import rays_from
from .common import say_the_model
from .terms import Description

WIDE = 1.1  # half the width over fx: 95 degrees across for a pinhole, and 126 for a fisheye
STRONG_BARREL = -0.1  # k1; a pinhole model of a wide lens is below this, and a fisheye model seldom is
SMALL_TANGENTIAL = 0.005  # real p1 and p2 are below this
LARGE_TANGENTIAL = 0.02  # in a wide pinhole this would bend the corners by tens of px; a T265's k3 is near -0.04
HUGE_TANGENTIAL = 0.03  # even a poor calibration of a narrow pinhole stays below this
OFF_CENTRE = 0.15  # of the width or height; a 4:3 size in the wrong order puts the centre 0.17 off
EARLY_END_DEG = 80.0  # a fisheye model that ends later has most likely left the image circle by then
ANGLE_STEP_DEG = 0.1


def doubt_model(description: Description, size: Size) -> tuple[Description, list[str]]:
    """Warns of coefficients that look like another model's. Only those that no pinhole can have are read otherwise."""
    terms = description.terms
    k1, *_ = four = [terms.get(name, 0.0) for name in PINHOLE_D[:4]]
    if description.model == "pinhole" and not any(terms.get(name) for name in PINHOLE_D[4:]):
        tangential = max(map(abs, four[2:]))
        is_too_straight = size[0] / 2 / terms["fx"] > WIDE and k1 > STRONG_BARREL
        if is_too_straight and tangential > LARGE_TANGENTIAL:
            rest = {name: value for name, value in terms.items() if name not in PINHOLE_D}
            fisheye = replace(description, model="fisheye", terms=rest | dict(zip(FISHEYE_D, four, strict=True)))
            return fisheye, [
                "it is labelled as a pinhole (plumb_bob), but its coefficients look like a fisheye's four, as a "
                "RealSense T265 mislabels them. It is read as a fisheye (equidistant). To end this warning, "
                f"{say_the_model('fisheye')}; pinhole there follows the label."
            ]
        if tangential > HUGE_TANGENTIAL or (is_too_straight and tangential):
            return description, [
                "it is read as a pinhole (plumb_bob), but its coefficients may be a fisheye's four (equidistant). "
                f"If they are, {say_the_model('fisheye')}; pinhole there ends this warning."
            ]
    is_assumed = description.model == "fisheye" and description.model_is_assumed
    if is_assumed and k1 < STRONG_BARREL and max(abs(terms["k3"]), abs(terms["k4"])) < SMALL_TANGENTIAL:
        return description, [
            "it names no model, so its four coefficients are read as a fisheye's, but they look like a pinhole's "
            f"k1, k2, p1, p2. If they are, {say_the_model('pinhole')}; fisheye there ends this warning."
        ]
    return description, []


def centre_doubts(lens: Lens, size_is_given: bool) -> list[str]:
    """Warns of a principal point far from the middle.

    Raises InputError if it misses an image whose size is not the file's own.
    """
    (x, y), (width, height) = lens.project([0, 0, 1]), lens.image_size
    offset = max(abs((x + 0.5) / width - 0.5), abs((y + 0.5) / height - 0.5))
    complaint = (
        f"its centre, ({x:.0f}, {y:.0f}), is far from the middle of a {width}x{height} image. "
        "Check that this is the width and height at which it was calibrated"
    )
    if size_is_given and offset > 0.5:
        raise InputError(f"{complaint}, and give that with --image-size.")
    return [f"{complaint}."] if offset > OFF_CENTRE else []


def fold_doubts(lens: Lens) -> list[str]:
    """Warns of a model that stops being one-to-one before the corners of its own image."""
    width, height = lens.image_size
    corners = np.array([[0, 0], [width - 1, 0], [0, height - 1], [width - 1, height - 1]], float)
    ends_inside = bool(np.isnan(lens.unproject(corners)).any())
    latest = EARLY_END_DEG
    if isinstance(lens, UnifiedLens) and not lens.xi:
        latest = 90.0
        ends_inside |= bool(lens.distortion.pole < length((corners - lens.centre) / lens.focal).max())
    angles = np.arange(0, 180, ANGLE_STEP_DEG)
    pixels = lens.project(rays_from(np.radians(angles), np.tile([1.0, 0.0], (len(angles), 1))))
    end = angles[np.isfinite(pixels[:, 0])].max(initial=0.0)
    if not ends_inside or end >= latest:
        return []
    return [
        f"its model folds back inside its own image, and ends {end:.0f}° from the axis. There are no rays past that, "
        "so views are black there. To use the whole image, calibrate again."
    ]
