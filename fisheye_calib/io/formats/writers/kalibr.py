"""Kalibr's camchain, and its imu.yaml."""

from __future__ import annotations

from ....lens import Lens
from ....lens.fitting.terms import FISHEYE_D, MODELS, PINHOLE_D, terms_of
from ....rig import Imu, ImuNoise
from ...documents import dump_yaml
from ...files.imu_file import noise_entries

NAMES = {  # our model: the camera_model, the distortion_model and its coefficients
    "fisheye": ("pinhole", "equidistant", FISHEYE_D),
    "pinhole": ("pinhole", "radtan", PINHOLE_D[:4]),
    "omni": ("omni", "radtan", PINHOLE_D[:4]),
    "eucm": ("eucm", "none", ()),
    "double_sphere": ("ds", "none", ()),
}
USUAL_RATE = 200.0  # Hz, for a tool that insists on an IMU's figures where none are known
USUAL_NOISE = ImuNoise(
    gyroscope_noise_density=0.000282,
    gyroscope_random_walk=0.0001,
    accelerometer_noise_density=0.016,
    accelerometer_random_walk=0.001,
)


def write_imu(imu: Imu) -> str:
    """Returns imu.yaml, as Kalibr takes it."""
    return dump_yaml(
        noise_entries(imu.noise or USUAL_NOISE) | {"rostopic": imu.topic, "update_rate": imu.rate or USUAL_RATE},
        brackets=False,
    )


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
