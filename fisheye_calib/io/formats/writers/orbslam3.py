"""ORB-SLAM3's settings file."""

from __future__ import annotations

from ....lens import Lens
from ....lens.fitting.terms import FISHEYE_D, PINHOLE, PINHOLE_D, terms_of
from ..common import real

CAMERA_TYPES = {"fisheye": ("KannalaBrandt8", FISHEYE_D), "pinhole": ("PinHole", PINHOLE_D[:5])}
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
    model, terms = terms_of(lens)
    kind, coefficients = CAMERA_TYPES[model]
    settings = {
        "File.version": '"1.0"',
        "Camera.type": f'"{kind}"',
        **{f"Camera1.{key}": real(terms[key]) for key in PINHOLE + coefficients},
        "Camera.width": lens.image_size[0],
        "Camera.height": lens.image_size[1],
        **OTHER_SETTINGS,
    }
    return "%YAML:1.0\n" + "".join(f"{key}: {value}\n" for key, value in settings.items())
