"""Calibrates ultra-wide fisheye cameras from stripes on a screen, and rectifies their images."""

from .errors import CalibrationError, FisheyeCalibError, InputError
from .io.export import export_lens
from .io.lens_file import load_lens
from .io.view_file import load_views
from .lens import Lens
from .pipeline import Calibration, calibrate, check
from .rectifier import Rectifier
from .views import Mount, View

__version__ = "0.1.0"
__all__ = [
    "Calibration",
    "CalibrationError",
    "FisheyeCalibError",
    "InputError",
    "Lens",
    "Mount",
    "Rectifier",
    "View",
    "calibrate",
    "check",
    "export_lens",
    "load_lens",
    "load_views",
]
