"""The two ways in which fisheye_calib refuses. Every message names the cause and the cure."""


class FisheyeCalibError(Exception):
    """Base of the errors that are meant for the user."""


class InputError(FisheyeCalibError, ValueError):
    """A file, an image or an argument cannot be used. The command line exits with 2."""


class CalibrationError(FisheyeCalibError):
    """The data is readable but does not support a result. The command line exits with 1."""
