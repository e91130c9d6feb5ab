"""ORB-SLAM3's settings file."""

from __future__ import annotations

from collections.abc import Sequence

from ....geometry.transform import Transform
from ....lens import Lens
from ....lens.fitting.terms import FISHEYE_D, PINHOLE, PINHOLE_D, terms_of
from ....rig import Imu
from ..chains import matrix_rows
from ..common import real
from .kalibr import USUAL_NOISE, USUAL_RATE

CAMERA_TYPES = {"fisheye": ("KannalaBrandt8", FISHEYE_D), "pinhole": ("PinHole", PINHOLE_D[:5])}
CLOSE_BASELINES = 40.0  # within which a stereo point counts as close, as in its own examples
OTHER_SETTINGS = {  # ORB-SLAM3 does not start without these
    "Camera.fps": 30,
    "Camera.RGB": 1,
    "ORBextractor.nFeatures": 1500,
    "ORBextractor.scaleFactor": 1.2,
    "ORBextractor.nLevels": 8,
    "ORBextractor.iniThFAST": 20,
    "ORBextractor.minThFAST": 7,
    "Viewer.KeyFrameSize": 0.05,
    "Viewer.KeyFrameLineWidth": 1.0,
    "Viewer.GraphLineWidth": 0.9,
    "Viewer.PointSize": 2.0,
    "Viewer.CameraSize": 0.08,
    "Viewer.CameraLineWidth": 3.0,
    "Viewer.ViewpointX": 0.0,
    "Viewer.ViewpointY": -0.7,
    "Viewer.ViewpointZ": -3.5,
    "Viewer.ViewpointF": 500.0,
}


def write(lens: Lens) -> str:
    """Returns a whole settings file for one camera in one of CAMERA_TYPES, with OTHER_SETTINGS for the rest."""
    return write_rig([lens])


def write_rig(
    lenses: Sequence[Lens],
    first_from_second: Transform | None = None,
    imu: Imu | None = None,
    imu_from_first: Transform | None = None,
) -> str:
    """Returns the settings of one camera or a stereo pair, with or without an IMU. Its noise is in continuous time."""
    width, height = lenses[0].image_size
    settings: dict[str, object] = {"File.version": '"1.0"'}
    for number, lens in enumerate(lenses, 1):
        model, terms = terms_of(lens)
        kind, coefficients = CAMERA_TYPES[model]
        settings["Camera.type"] = f'"{kind}"'
        settings |= {f"Camera{number}.{key}": real(terms[key]) for key in PINHOLE + coefficients}
        if first_from_second is not None:
            settings |= {f"Camera{number}.overlappingBegin": 0, f"Camera{number}.overlappingEnd": width - 1}
    settings |= {"Camera.width": width, "Camera.height": height}
    if first_from_second is not None:
        settings |= {"Stereo.T_c1_c2": _matrix(first_from_second), "Stereo.ThDepth": real(CLOSE_BASELINES)}
    if imu is not None and imu_from_first is not None:
        noise = imu.noise or USUAL_NOISE
        settings |= {
            "IMU.T_b_c1": _matrix(imu_from_first),
            "IMU.NoiseGyro": real(noise.gyroscope_noise_density),
            "IMU.NoiseAcc": real(noise.accelerometer_noise_density),
            "IMU.GyroWalk": real(noise.gyroscope_random_walk),
            "IMU.AccWalk": real(noise.accelerometer_random_walk),
            "IMU.Frequency": real(imu.rate or USUAL_RATE),
        }
    return "%YAML:1.0\n" + "".join(f"{key}: {value}\n" for key, value in (settings | OTHER_SETTINGS).items())


def _matrix(pose: Transform) -> str:
    """Returns a 4x4 matrix of single precision, which is all that ORB-SLAM3 reads rightly."""
    rows = ",\n         ".join(", ".join(map(real, row)) for row in matrix_rows(pose))
    return f"!!opencv-matrix\n  rows: 4\n  cols: 4\n  dt: f\n  data: [{rows}]"
