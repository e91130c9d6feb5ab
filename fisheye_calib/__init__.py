"""Calibrates ultra-wide fisheye cameras from a screen or a board, and rectifies their images."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api.imu import ImuResult, find_imu
    from .api.lens import Calibration, calibrate, check
    from .api.rig import MountResult, PlacementError, RigResult, check_rig, find_mount, find_rig
    from .detect.coverage import Coverage
    from .errors import CalibrationError, FisheyeCalibError, InputError, LensWarning
    from .io.files.lens_file import lens_from_matrix, load_lens
    from .io.files.rig_file import load_rig
    from .io.files.view_file import load_views
    from .io.formats.writers.lens_export import Export, export_lens
    from .io.formats.writers.rig_export import RigExport, export_rig
    from .lens import Lens
    from .observations import Observation, Reject
    from .quality.check import Check
    from .quality.comparison import Comparison, compare
    from .quality.drift import CameraDrift, Load, RigCheck
    from .quality.imu import ImuCamera
    from .quality.result import Quality
    from .rectify.rectifier import Rectifier
    from .rectify.stereo import StereoPair
    from .rectify.surround import Footprint, Surround, default_surround_view
    from .rectify.undistort import undistort
    from .rectify.views import View
    from .rig import Imu, ImuNoise, Mount, Rig, RigCamera
    from .solve.rig.estimate import Link

__version__ = "0.2.0"
__all__ = [
    "Calibration",
    "CalibrationError",
    "CameraDrift",
    "Check",
    "Comparison",
    "Coverage",
    "Export",
    "FisheyeCalibError",
    "Footprint",
    "Imu",
    "ImuCamera",
    "ImuNoise",
    "ImuResult",
    "InputError",
    "Lens",
    "LensWarning",
    "Link",
    "Load",
    "Mount",
    "MountResult",
    "Observation",
    "PlacementError",
    "Quality",
    "Rectifier",
    "Reject",
    "Rig",
    "RigCamera",
    "RigCheck",
    "RigExport",
    "RigResult",
    "StereoPair",
    "Surround",
    "View",
    "calibrate",
    "check",
    "check_rig",
    "compare",
    "default_surround_view",
    "export_lens",
    "export_rig",
    "find_imu",
    "find_mount",
    "find_rig",
    "lens_from_matrix",
    "load_lens",
    "load_rig",
    "load_views",
    "undistort",
]

# Each is imported when it is first used, so that the command line starts quickly.
_NAMES_OF_MODULE = {
    ".api.imu": "ImuResult find_imu",
    ".api.lens": "Calibration calibrate check",
    ".detect.coverage": "Coverage",
    ".errors": "CalibrationError FisheyeCalibError InputError LensWarning",
    ".io.formats.writers.lens_export": "Export export_lens",
    ".io.files.lens_file": "lens_from_matrix load_lens",
    ".io.files.view_file": "load_views",
    ".io.formats.writers.rig_export": "RigExport export_rig",
    ".io.files.rig_file": "load_rig",
    ".api.rig": "MountResult PlacementError RigResult check_rig find_mount find_rig",
    ".lens": "Lens",
    ".solve.rig.estimate": "Link",
    ".rig": "Imu ImuNoise Mount Rig RigCamera",
    ".observations": "Observation Reject",
    ".quality.check": "Check",
    ".quality.comparison": "Comparison compare",
    ".quality.drift": "CameraDrift Load RigCheck",
    ".quality.imu": "ImuCamera",
    ".quality.result": "Quality",
    ".rectify.rectifier": "Rectifier",
    ".rectify.stereo": "StereoPair",
    ".rectify.surround": "Footprint Surround default_surround_view",
    ".rectify.undistort": "undistort",
    ".rectify.views": "View",
}


def __getattr__(name: str) -> object:
    for module, names in _NAMES_OF_MODULE.items():
        if name in names.split():
            return globals().setdefault(name, getattr(importlib.import_module(module, __name__), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
