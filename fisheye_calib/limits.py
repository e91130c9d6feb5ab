"""Sizes past which input is refused at once. Each is well above real use."""

from collections.abc import Iterable
from numbers import Real

from .errors import InputError

MAX_IMAGE_SIDE = 16_384  # px; cv2.remap addresses pixels with 16-bit integers
MAX_IMAGE_PIXELS = 100_000_000
MIN_IMAGE_SIDE = 8  # px
MAX_POSITIONS = 500  # also chessboard photographs
MAX_STILLS_PER_POSITION = 64
MAX_VIEW_SIDE = 8192  # px
MAX_CAMERAS = 16  # in a rig
MAX_VIEWS = 64
MAX_VIEW_PIXELS = 100_000_000  # of all views together; their tables and one set of pictures take over 1 GB
MAX_TEXT_BYTES = 1_000_000  # lens files and view files
MAX_DEGREE = 10  # the normal equations of higher powers exceed double precision
MAX_METRES = 10_000.0  # no camera is mounted higher, and no pixel covers more ground
MAX_MAGNITUDE = 1e9  # of any setting, in its own unit; more is a mistake, as infinity and NaN are
NAME_PATTERN = r"(?!.*__)[A-Za-z]\w{0,63}"  # one part of a ROS topic name, of up to 64 characters


def check_image_size(width: int, height: int, source: str) -> None:
    """Raises InputError, which starts with `source`, for a size in px that is too small or too large."""
    if min(width, height) < MIN_IMAGE_SIDE:
        raise InputError(f"{source}: {width}x{height} is too small for an image. Check its width and height.")
    if max(width, height) > MAX_IMAGE_SIDE or width * height > MAX_IMAGE_PIXELS:
        raise InputError(
            f"{source}: {width}x{height} exceeds the limit of {MAX_IMAGE_SIDE} px a side and "
            f"{MAX_IMAGE_PIXELS // 10**6} megapixels. Use a lower resolution."
        )


def check_camera_count(count: int) -> None:
    """Raises InputError for a rig with no cameras, or with more than MAX_CAMERAS."""
    if not 1 <= count <= MAX_CAMERAS:
        raise InputError(f"it holds {count} cameras, and a rig has 1 to {MAX_CAMERAS}.")


def check_position_count(count: int, source: str) -> None:
    """Raises InputError, which starts with `source`, for more than MAX_POSITIONS."""
    if count > MAX_POSITIONS:
        raise InputError(
            f"{source} holds {count} positions or photographs; the limit is {MAX_POSITIONS}. "
            "Keep a few dozen that are spread over the image."
        )


def require_numbers(settings: object, label: str, keys: Iterable[str]) -> None:
    """Turns these fields of a frozen dataclass into floats. Raises InputError for one that is no finite number."""
    for key in keys:
        value = getattr(settings, key)
        if isinstance(value, int) and abs(value) >= MAX_MAGNITUDE:  # it may be too long for a float, or to print
            raise InputError(f"{label}: {key} is far too large. Write a number like 90 or 22.5.")
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < MAX_MAGNITUDE:
            raise InputError(f"{label}: {key} is {value!r:.40}, not a number. Write one like 90 or 22.5, with no unit.")
        object.__setattr__(settings, key, float(value))
