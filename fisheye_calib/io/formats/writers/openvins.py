"""OpenVINS's two files: the cameras on the IMU, and the IMU itself. It reads both with cv::FileStorage.

It takes T_imu_cam, and adds the first camera's timeshift_cam_imu to every frame's stamp. It multiplies the readings by
the inverses of Tw and Ta, so those hold what each axis reads over the truth.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....rig import Imu
from ...files.imu_file import noise_entries
from ..common import real
from .kalibr import USUAL_NOISE, USUAL_RATE

CAMERA_KEYS = (
    "cam_overlaps",
    "camera_model",
    "distortion_model",
    "distortion_coeffs",
    "intrinsics",
    "resolution",
    "rostopic",
    "timeshift_cam_imu",
)


def write_cameras(camchain: Mapping[str, Mapping[str, Any]]) -> str:
    """Returns kalibr_imucam_chain.yaml, given the document of Kalibr's camchain-imucam."""
    return _text(
        {
            key: {"T_imu_cam": np.linalg.inv(camera["T_cam_imu"]).tolist()}
            | {k: camera[k] for k in CAMERA_KEYS if k in camera}
            for key, camera in camchain.items()
        }
    )


def write_imu(imu: Imu) -> str:
    """Returns kalibr_imu_chain.yaml."""
    section = {
        "T_i_b": np.eye(4).tolist(),
        **noise_entries(imu.noise or USUAL_NOISE),
        "rostopic": imu.topic,
        "time_offset": 0.0,
        "update_rate": float(imu.rate or USUAL_RATE),
        "model": "kalibr",
        "Tw": np.diag(imu.gyroscope_scale).tolist(),
        "R_IMUtoGYRO": np.eye(3).tolist(),
        "Ta": np.diag(imu.accelerometer_scale).tolist(),
        "R_IMUtoACC": np.eye(3).tolist(),
        "Tg": np.zeros((3, 3)).tolist(),
    }
    return _text({"imu0": section})


def _text(document: Mapping[str, Mapping[str, Any]]) -> str:
    """Writes YAML as OpenCV's parser needs it, with each row of a matrix indented below its key."""

    def written(value: Any) -> str:
        if isinstance(value, list):
            is_matrix = bool(value) and isinstance(value[0], list)
            return (
                "".join(f"\n    -{written(row)}" for row in value)
                if is_matrix
                else f" [{','.join(map(written, value))} ]"
            )
        return f" {real(value) if isinstance(value, float) else json.dumps(value)}"

    sections = (
        f"{name}:\n" + "".join(f"  {k}:{written(v)}\n" for k, v in own.items()) for name, own in document.items()
    )
    return "%YAML:1.0\n" + "".join(sections)
