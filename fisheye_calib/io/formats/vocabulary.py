"""The words of other tools' lens files. Most files differ in nothing else, so a new one is a new word here.

Words match in any case, and with any punctuation: camera_matrix is also CameraMatrix.
docs/reference/formats.md lists them all.
"""

from __future__ import annotations

import re

from ..documents import plain_name

# What a file seems to be, by a key that only that kind has. It only words a refusal: all are read alike.
KINDS = {
    "Basalt": "value0",
    "Gyroflow": "fisheye_params calib_dimension",
    "mrcal": "imagersize",
    "py-OCamCalib": "taylor_coefficient",
    "WoodScape": "cx_offset poly_order",
    "camodocal or VINS": "projection_parameters mirror_parameters poly_parameters model_type",
    "ORB-SLAM": "Camera.type Camera.fx Camera1.fx",
    "MultiCol-SLAM": "Camera.nrpol",
    "stella_vslam": "color_order",
    "EuRoC": "T_BS sensor_type",
    "Kalibr": "cam0 cam1",
    "ROS": "rectification_matrix projection_matrix distortion_model binning_x rectification",
    "OpenCV or NumPy": "camera_matrix K mtx dist_coeffs D",
    "OCamCalib": "",  # these two have no keys
    "COLMAP": "",
}

# What a key holds.
KEYS = {
    "matrix": "camera_matrix K mtx intrinsic_matrix camera_mat cam_matrix cam_K M",
    "intrinsics": "intrinsics intrinsic",
    "coefficients": "distortion_coefficients distortion_coeffs distortion_coeff dist_coeffs dist_coeff dist_coefs "
    "distortion dist cam_dist cam_D D",
    "polynomial": "taylor_coefficient poly_parameters",
    "stretch": "stretch_matrix",
    "centre": "distortion_center principal_point",
    "size": "resolution image_size img_size DIM imagersize calib_dimension",
    "width": "image_width img_width frame_width img_dist_w width cols Iw w",
    "height": "image_height img_height frame_height img_dist_h height rows Ih h",
    "model": "distortion_model distortion_type camera_model camera_type model_type lensmodel model type",
    "fisheye flag": "fisheye_model fisheye is_fisheye use_fisheye use_opencv_fisheye",
}
# Sections whose keys count as their parent's, as do the maps under any of KEYS. All of a strict one's keys are terms.
STRICT_GROUPS = "projection_parameters distortion_parameters mirror_parameters affine_parameters"
GROUPS = f"fisheye_params {STRICT_GROUPS}"
AMBIGUOUS_FOUR = "distortion_coefficients cam_dist"  # four under these keys are a fisheye's or a pinhole's alike
INNER_COEFFICIENTS = "parameters coefficients coeffs"  # in a map under one of KEYS["coefficients"]

# Other names for single terms.
TERMS = {
    "fx": "fu mu gamma1 A11",
    "fy": "fv mv gamma2 A22",
    "cx": "cu u0 ppx",
    "cy": "cv v0 ppy",
    "skew": "A12",
    "c": "ac",
    "d": "ad",
    "e": "ae",
}
# Keys that are terms of some model. One that is not 0 is either applied or refused.
TERM_KEY = re.compile(r"[fc][xy]|([abkps]|s[xy])\d\d?|xi|alpha|beta|omega|lambda|skew|tau[xy]|c[xy]offset")
NOT_TERMS = "isFast numDiff maxIncidentAngle"  # in a strict group: they only size a lookup table
# Keys that sound like terms, in a layout that we do not know; and the words that clear such a key.
SUSPECT_KEY = re.compile(r"distor|^dist|radial|tangential|prism|coef|skew|decent|sensortilt|^kc$|^tau$")
HARMLESS_KEY = re.compile(r"undist|distance|limit|std|sigma|err|inv|new|fix|zero|num|flag|max|min")
# Settings that change the picture, each with the values at which it does nothing.
SETTINGS: dict[str, tuple[object, ...]] = {
    "digital_lens": (None, ""),
    "input_horizontal_stretch": (None, 0, 1),
    "input_vertical_stretch": (None, 0, 1),
    "interpolations": (None, {}),
}

# The names of each of lens.models.MODELS, besides its own.
MODEL_NAMES = {
    "fisheye": "equidistant equi pinhole-equi kannala_brandt KannalaBrandt4 KannalaBrandt8 kb4 opencv_fisheye",
    "pinhole": "plumb_bob rational_polynomial rational radtan radial-tangential pinhole-radtan pinhole-radtan8 "
    "brown_conrady perspective PINHOLE_FULL opencv opencv_standard "
    "LENSMODEL_OPENCV4 LENSMODEL_OPENCV5 LENSMODEL_OPENCV8 LENSMODEL_OPENCV12",
    "omni": "omnidir omni-radtan MEI",
    "double_sphere": "ds",
    "eucm": "",
    "ucm": "",
    "stereographic": "LENSMODEL_STEREOGRAPHIC",
    "thin_prism": "THIN_PRISM_FISHEYE",
    "radial_poly": "",
    "polyfisheye": "",
    "scaramuzza": "ocam",
}
# These give way to any other name: Kalibr calls a fisheye a pinhole with equidistant distortion.
NO_DISTORTION = "none Rectified LENSMODEL_PINHOLE"
WEAK_NAMES = f"pinhole {NO_DISTORTION}"


def words(text: str) -> list[str]:
    """Returns the plain form of each word in a table's entry."""
    return [plain_name(word) for word in text.split()]


ROLE_OF_KEY = {word: role for role, names in KEYS.items() for word in words(names)}
TERM_OF_KEY = {word: term for term, names in TERMS.items() for word in words(names)}
MODEL_OF_NAME = {word: model for model, names in MODEL_NAMES.items() for word in words(f"{model} {names}")}
