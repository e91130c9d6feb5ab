"""Basalt's calibration JSON.

It corrects a reading to (1 + S) reading - bias. It lists the bias and then S by columns: all of the gyroscope's, and
the lower triangle of the accelerometer's. Its noise is in continuous time.
"""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from ....geometry.transform import Transform
from ....lens import Lens
from ....lens.fitting.terms import MODELS, PINHOLE, terms_of
from ....rig import Imu
from .kalibr import USUAL_NOISE, USUAL_RATE

CAMERA_TYPES = {"fisheye": "kb4", "double_sphere": "ds", "eucm": "eucm"}
ACCELEROMETER_DIAGONAL, GYROSCOPE_DIAGONAL = [3, 6, 8], [3, 7, 11]  # where each list has the diagonal of S


def write(lens: Lens) -> str:
    """Returns the file of a lens in one of CAMERA_TYPES.

    Basalt's reader wants the IMU entries even without one, so they are defaults.
    """
    return write_rig([lens], [Transform(np.eye(3), np.zeros(3))], Imu(), 0.0)


def write_rig(lenses: Sequence[Lens], imu_from_cameras: Sequence[Transform], imu: Imu, time_offset: float) -> str:
    """Returns the file of several cameras on an IMU. `time_offset` is the s that their stamps lack on its clock."""
    noise, accelerometer, gyroscope = imu.noise or USUAL_NOISE, np.zeros(9), np.zeros(12)
    accelerometer[ACCELEROMETER_DIAGONAL] = 1 / np.array(imu.accelerometer_scale) - 1
    gyroscope[GYROSCOPE_DIAGONAL] = 1 / np.array(imu.gyroscope_scale) - 1
    calibration = {
        "T_imu_cam": [_pose(pose) for pose in imu_from_cameras],
        "intrinsics": [_camera(lens) for lens in lenses],
        "resolution": [list(lens.image_size) for lens in lenses],
        "calib_accel_bias": accelerometer.tolist(),
        "calib_gyro_bias": gyroscope.tolist(),
        "imu_update_rate": float(imu.rate or USUAL_RATE),
        "accel_noise_std": [noise.accelerometer_noise_density] * 3,
        "gyro_noise_std": [noise.gyroscope_noise_density] * 3,
        "accel_bias_std": [noise.accelerometer_random_walk] * 3,
        "gyro_bias_std": [noise.gyroscope_random_walk] * 3,
        "cam_time_offset_ns": round(1e9 * time_offset),
        "vignette": [],
    }
    return json.dumps({"value0": calibration}, indent=4) + "\n"


def _camera(lens: Lens) -> dict[str, object]:
    model, terms = terms_of(lens)
    intrinsics = {name: terms[name] for name in (*PINHOLE, *MODELS[model].needs)}
    return {"camera_type": CAMERA_TYPES[model], "intrinsics": intrinsics}


def _pose(pose: Transform) -> dict[str, float]:
    """Returns a position and a Hamilton quaternion."""
    from scipy.spatial.transform import Rotation

    numbers = [*pose.translation.tolist(), *Rotation.from_matrix(pose.rotation).as_quat().tolist()]
    return dict(zip(("px", "py", "pz", "qx", "qy", "qz", "qw"), numbers, strict=True))
