"""Kalibr's camchain."""

from __future__ import annotations

from ....lens import Lens
from ....lens.fitting.terms import FISHEYE_D, MODELS, PINHOLE_D, terms_of
from ...documents import dump_yaml

NAMES = {  # our model: the camera_model, the distortion_model and its coefficients
    "fisheye": ("pinhole", "equidistant", FISHEYE_D),
    "pinhole": ("pinhole", "radtan", PINHOLE_D[:4]),
    "omni": ("omni", "radtan", PINHOLE_D[:4]),
    "eucm": ("eucm", "none", ()),
    "double_sphere": ("ds", "none", ()),
}


def write(lens: Lens) -> str:
    """Returns a chain of one camera, for a lens in one of NAMES."""
    model, terms = terms_of(lens)
    projection, distortion, coefficients = NAMES[model]
    camera = {
        "cam_overlaps": [],
        "camera_model": projection,
        "distortion_coeffs": [terms[name] for name in coefficients],
        "distortion_model": distortion,
        "intrinsics": [terms[name] for name in MODELS[model].needs if name not in coefficients],
        "resolution": list(lens.image_size),
        "rostopic": "/image_raw",
    }
    return dump_yaml({"cam0": camera})
