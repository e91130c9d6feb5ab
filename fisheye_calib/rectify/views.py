"""Virtual cameras: which ray each of their pixels looks along.

Angles are in degrees and follow REP 103, as in a URDF: positive yaw looks left, positive pitch looks down, and
positive roll lowers the right side. They are relative to the vehicle, which is the camera itself if there is no mount.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Floats, Matrices, Pixels, Rays, Rotations
from ..geometry.frames import BODY_FROM_OPTICAL, attitude
from ..geometry.pixels import Size
from ..limits import MAX_METRES, MAX_VIEW_PIXELS, MAX_VIEW_SIDE, MAX_VIEWS, NAME_PATTERN, require_numbers
from ..rig import Mount

PROJECTIONS = ("perspective", "cylindrical", "equirectangular", "birdseye", "epipolar")  # that one camera can give
PINHOLES = ("perspective", "bowl")  # a bowl is a perspective view of a surface on which a rig's pictures are laid
BOWL_KEYS = ("eye_distance", "floor_reach")  # the settings that only a bowl has
INTERPOLATIONS = ("linear", "nearest", "cubic")
FITS = ("none", "fov", "whole")  # what the lens chooses: nothing, the field of view, or that and the size
CHOICES = {"projection": (*PROJECTIONS, "bowl"), "interpolation": INTERPOLATIONS, "fit": FITS}
MAX_OFFSET_DEG = 89.0  # a cylinder and a plane never reach straight up or down
RESERVED_NAMES = ("mount", "views", "qos_overrides")  # parameters of the rectifier
MIN_METRES_PER_PIXEL = 1e-6  # keeps a bird's-eye view's focal length finite
MIN_FOV_DEG = 0.01  # does the same for the other views


@dataclass(frozen=True)
class View:
    """Describes a virtual camera, in degrees and px. Raises InputError for a setting that gives no picture."""

    name: str  # also its topics' prefix, so it must be a valid ROS name
    projection: str = "perspective"  # docs/guides/views.md lists them
    yaw: float = 0.0  # positive looks left
    pitch: float = 0.0  # positive looks down
    roll: float = 0.0
    width: int = 640
    height: int = 480
    fov: float = 90.0  # across the width; pixels are square, so the height's follows
    metres_per_pixel: float = 0.01  # of a bird's-eye view
    centre_x: float = 0.0  # m ahead of the vehicle's origin, at the middle of a bird's-eye view or a bowl
    centre_y: float = 0.0  # m to its left
    vertical_offset: float = 0.0  # how far down the middle row looks; unlike pitch, it keeps upright things upright
    interpolation: str = "linear"  # or "nearest", which blends no labels, or "cubic"
    mirror: bool = False  # swaps left and right, as for a reversing camera
    mask: bool = False  # the command line and the node also give out the mask of the valid pixels
    fit: str = "none"  # docs/guides/views.md lists the ways; a Rectifier's `views` have it carried out
    eye_distance: float = 0.0  # m from a bowl's centre_x and centre_y back to its eye; 0 leaves it to the rig
    floor_reach: float = 0.0  # m from the cameras out to where a bowl begins to rise; 0 likewise

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(NAME_PATTERN, self.name, re.ASCII):
            raise InputError(
                f"The view name {self.name!r} is no valid topic name. Start with a letter, and go on with letters, "
                "digits and single underscores."
            )
        label = f"View '{self.name}'"
        if self.name in RESERVED_NAMES:
            raise InputError(f"{label}: that name is taken by a parameter. Choose another.")
        for key, choices in CHOICES.items():
            word = str(value := getattr(self, key)).strip().lower()
            if word not in choices:
                raise InputError(f"{label}: unknown {key} {value!r:.40}. Choose from {', '.join(choices)}.")
            object.__setattr__(self, key, word)
        for key in ("mirror", "mask"):
            if not isinstance(value := getattr(self, key), bool):
                raise InputError(f"{label}: {key} is {value!r:.40}. Write true or false.")
        numeric = "yaw", "pitch", "roll", "width", "height", "fov", "metres_per_pixel", "centre_x", "centre_y"
        require_numbers(self, label, (*numeric, "vertical_offset", *BOWL_KEYS))
        for key in ("width", "height"):
            side = getattr(self, key)
            if side != int(side) or not 1 <= side <= MAX_VIEW_SIDE:
                raise InputError(f"{label}: {key} is {side:g}; it must be a whole number from 1 to {MAX_VIEW_SIDE}.")
            object.__setattr__(self, key, int(side))
        self._check_extent(label)
        self._check_bowl(label)
        self._check_fit(label)

    def _check_extent(self, label: str) -> None:
        """Raises InputError for a field, scale or tilt that the projection cannot have."""
        if self.projection in PINHOLES and not MIN_FOV_DEG <= self.fov < 180:
            raise InputError(
                f"{label}: fov is {self.fov:g}°, but a perspective view must be more than 0° and less than 180° wide. "
                "For a wider one, use the cylindrical or equirectangular projection."
            )
        if not MIN_FOV_DEG <= self.fov <= self.widest:
            raise InputError(f"{label}: fov is {self.fov:g}°; it must be more than 0° and at most {self.widest:g}°.")
        if not MIN_METRES_PER_PIXEL <= self.metres_per_pixel < MAX_METRES:
            raise InputError(f"{label}: metres_per_pixel is {self.metres_per_pixel:g}; give a size such as 0.01.")
        if self.projection == "birdseye" and (self.pitch or self.roll or self.vertical_offset):
            raise InputError(f"{label}: a bird's-eye view looks straight down. Give the camera's tilt in 'mount'.")
        if abs(self.vertical_offset) > MAX_OFFSET_DEG:
            raise InputError(
                f"{label}: vertical_offset is {self.vertical_offset:g}°; keep within ±{MAX_OFFSET_DEG:g}°."
            )

    def _check_bowl(self, label: str) -> None:
        """Raises InputError for an eye or a floor that no bowl can have."""
        for key in BOWL_KEYS:
            if not 0 <= getattr(self, key) < MAX_METRES / 2:
                raise InputError(f"{label}: {key} is {getattr(self, key):g}; give metres, or 0 to leave it to the rig.")
        if self.projection == "bowl" and not 0 <= self.pitch <= 90:
            raise InputError(f"{label}: pitch is {self.pitch:g}°, but a bowl is seen from above. Give up to 90°.")

    def _check_fit(self, label: str) -> None:
        """Raises InputError for a setting that `fit` would overrule."""
        if self.fit != "none" and self.projection == "birdseye":
            raise InputError(f"{label}: a bird's-eye view has no fov to fit. Give its metres_per_pixel.")
        for key in {"none": (), "fov": ("fov",), "whole": ("fov", "width", "height")}[self.fit]:
            if getattr(self, key) != getattr(View, key):
                raise InputError(f"{label}: with fit '{self.fit}' the lens chooses the {key}. Set only one of the two.")

    @property
    def size(self) -> Size:
        """Returns the width and the height in px."""
        return self.width, self.height

    @property
    def widest(self) -> float:
        """Returns the fov in degrees past which the projection would repeat itself."""
        return 180.0 if self.projection == "epipolar" else 360.0

    def camera_from_view(self, mount: Mount) -> Rotations:
        """Returns the (3, 3) rotation between the two optical frames."""
        pitch = 90.0 if self.projection == "birdseye" else self.pitch
        body = attitude(mount.roll, mount.pitch, mount.yaw).T @ attitude(self.roll, pitch, self.yaw)
        return np.asarray(BODY_FROM_OPTICAL.T @ body @ BODY_FROM_OPTICAL)

    def camera_matrix(self, mount: Mount) -> Matrices | None:
        """Returns the exact pinhole K, or None for a projection that has none. In a mirrored view, fx is negative."""
        centre = (np.array(self.size) - 1) / 2
        if self.projection in PINHOLES:
            focal = self.width / 2 / math.tan(math.radians(self.fov) / 2)
            centre[1] -= focal * math.tan(math.radians(self.vertical_offset))
        elif self.projection == "birdseye":
            focal = mount.height / self.metres_per_pixel
            ahead, left, _ = attitude(0, 0, self.yaw).T @ (self.centre_x - mount.x, self.centre_y - mount.y, 0)
            centre += np.array([left, ahead]) / self.metres_per_pixel
        else:
            return None
        first_row = [-focal, 0, self.width - 1 - centre[0]] if self.mirror else [focal, 0, centre[0]]
        return np.array([first_row, [0, focal, centre[1]], [0, 0, 1]])

    def rays(self, pixels: Pixels, mount: Mount) -> Rays:
        """Returns the (..., 3) rays of (..., 2) pixels of the view, in the camera's frame and of any length.

        Eq. (52).
        """
        if (k := self.camera_matrix(mount)) is not None:
            x, y = np.moveaxis((pixels - k[:2, 2]) * np.sign(k.diagonal()[:2]), -1, 0)
            z = np.full_like(x, k[1, 1])
        elif self.projection == "epipolar":  # each row is a plane through the x axis
            origin, step = self._panorama_axes()
            along, around = np.moveaxis((pixels - origin) * step, -1, 0)
            across = np.where((np.abs(along) < np.pi / 2) & (np.abs(around) <= np.pi), np.cos(along), np.nan)
            x, y, z = np.sin(along), across * np.sin(around), across * np.cos(around)
        else:
            origin, step = self._panorama_axes()
            azimuth, y = np.moveaxis((pixels - origin) * step, -1, 0)
            if self.projection == "equirectangular":
                y = np.where(np.abs(y) < np.pi / 2, np.tan(y), np.nan)
            x, z = np.sin(azimuth), np.cos(azimuth)
        return np.asarray(np.stack([x, y, z], axis=-1) @ self.camera_from_view(mount).T)

    def pixels(self, rays: Rays, mount: Mount) -> Pixels:
        """Returns the (..., 2) pixels of (..., 3) rays.

        They may lie outside the picture, and are NaN behind a pinhole.
        """
        x, y, z = np.moveaxis(rays @ self.camera_from_view(mount), -1, 0)
        if (k := self.camera_matrix(mount)) is not None:
            on_plane = np.stack([x, y], axis=-1) / np.where(z > 0, z, np.nan)[..., None]
            return np.asarray(on_plane * k.diagonal()[:2] + k[:2, 2])
        origin, step = self._panorama_axes()
        if self.projection == "epipolar":
            return np.asarray(np.stack([np.arctan2(x, np.hypot(y, z)), np.arctan2(y, z)], axis=-1) / step + origin)
        level = np.hypot(x, z)
        down = np.arctan2(y, level) if self.projection == "equirectangular" else y / np.where(level > 0, level, np.nan)
        return np.asarray(np.stack([np.arctan2(x, z), down], axis=-1) / step + origin)

    def _panorama_axes(self) -> tuple[Pixels, Floats]:
        """Returns the pixel that looks straight ahead, and the (2,) radians that one pixel adds along x and along y."""
        step, offset = math.radians(self.fov) / self.width, math.radians(self.vertical_offset)
        drop = math.tan(offset) if self.projection == "cylindrical" else offset
        origin = np.array([(self.width - 1) / 2, (self.height - 1) / 2 - drop / step])
        return origin, np.array([-step if self.mirror else step, step])


def check_views(views: Sequence[View], mount: Mount | None) -> None:
    """Raises InputError for views that exceed the limits together or share a name, or that the camera cannot give.

    A rig's views have no `mount`.
    """
    if not all(isinstance(view, View) for view in views):
        raise InputError("The views must be a list of View. From a file: Rectifier(lens, *load_views(path)).")
    names = [view.name for view in views]
    if not 1 <= len(names) <= MAX_VIEWS:
        raise InputError(f"There are {len(names)} views; give from 1 to {MAX_VIEWS}.")
    if (total := sum(view.width * view.height for view in views)) > MAX_VIEW_PIXELS:
        raise InputError(
            f"The views hold {total / 1e6:.0f} megapixels together; the limit is {MAX_VIEW_PIXELS // 10**6}. "
            "Use fewer views, or smaller ones."
        )
    for view in views:
        if names.count(view.name) > 1:
            raise InputError(f"View '{view.name}' is listed twice. Rename or remove one.")
        if mount is not None and view.projection == "bowl":
            raise InputError(f"View '{view.name}': a bowl is made from a rig. Use the surround command or node.")
        if mount is not None and view.projection == "birdseye" and mount.height <= 0:
            raise InputError(f"View '{view.name}': a bird's-eye view needs mount.height, in metres above the ground.")


DEFAULT_VIEWS = (
    View("front"),
    View("left", yaw=90),
    View("right", yaw=-90),
    View("up", pitch=-90),
    View("down", pitch=90),
)
