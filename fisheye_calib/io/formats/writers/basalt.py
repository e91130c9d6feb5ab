"""Basalt's calibration JSON."""

from __future__ import annotations

import json

from ....lens import Lens
from ....lens.fitting.terms import MODELS, PINHOLE, terms_of

CAMERA_TYPES = {"fisheye": "kb4", "double_sphere": "ds", "eucm": "eucm"}


def write(lens: Lens) -> str:
    """Returns the file of a lens in one of CAMERA_TYPES.

    Basalt's reader wants the IMU entries even without one, so they are defaults.
    """
    model, terms = terms_of(lens)
    intrinsics = {name: terms[name] for name in (*PINHOLE, *MODELS[model].needs)}
    calibration = {
        "T_imu_cam": [{"px": 0.0, "py": 0.0, "pz": 0.0, "qx": 0.0, "qy": 0.0, "qz": 0.0, "qw": 1.0}],
        "intrinsics": [{"camera_type": CAMERA_TYPES[model], "intrinsics": intrinsics}],
        "resolution": [list(lens.image_size)],
        "calib_accel_bias": [0.0] * 9,
        "calib_gyro_bias": [0.0] * 12,
        "imu_update_rate": 200.0,
        "accel_noise_std": [0.016] * 3,
        "gyro_noise_std": [0.000282] * 3,
        "accel_bias_std": [0.001] * 3,
        "gyro_bias_std": [0.0001] * 3,
        "cam_time_offset_ns": 0,
        "vignette": [],
    }
    return json.dumps({"value0": calibration}, indent=4) + "\n"
