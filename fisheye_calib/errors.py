"""The two ways in which fisheye_calib refuses, and one in which it warns.

Every message names the cause and the cure.
"""

from collections.abc import Iterator
from contextlib import contextmanager


class FisheyeCalibError(Exception):
    """Base of the errors that are meant for the user."""


class InputError(FisheyeCalibError, ValueError):
    """A file, an image or an argument cannot be used. The command line exits with 2."""


class CalibrationError(FisheyeCalibError):
    """The data is readable but does not support a result. The command line exits with 1."""


class MissingImageSize(InputError):
    """A lens file does not record its image size. A caller that has an image at hand can try again with that."""


class LensWarning(UserWarning):
    """A lens was read, but it may not be what its author meant, or it does not cover its image."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts the name of a file or a camera before the message of any InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error
