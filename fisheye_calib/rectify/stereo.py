"""Turns two cameras into a pair whose rows are the epipolar planes, and its disparities into points.

Both views share one orientation, whose x axis is the baseline (Fusiello, Trucco and Verri, 2000). A point that the left
view sees along the ray l, and the right along r, lies at l B / (l_x - r_x), once both rays are scaled to reach 1 m from
the baseline. That holds for any projection whose rows are those planes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, naming
from ..geometry.arrays import Floats, Image, Matrices, Rotations, Vectors, length, unit
from ..geometry.frames import BODY_FROM_OPTICAL
from ..geometry.pixels import Size, pixel_grid
from ..geometry.transform import Transform
from ..lens import Lens
from ..limits import MAX_VIEW_SIDE
from ..rig import Mount, Rig, mount_of, vehicle_from_camera
from .field import is_valid
from .fitting import fitted, whole_size
from .rectifier import Rectifier, check_image
from .views import View

STEREO_PROJECTIONS = ("perspective", "epipolar")
VIEW_NAME = "stereo"
MIN_BASELINE = 1e-4  # m; cameras that are closer together have only their rough mounts
ALIKE = math.cos(math.radians(45))  # the cosine beyond which a direction is nearer to one axis than to the next
MIN_ACROSS = math.sin(math.radians(10))  # of the mean axis, square to the baseline; less puts the epipole in the middle
SPHERE = View("sphere", "epipolar", width=180, height=360, fov=180)  # every direction, a degree to the pixel


class StereoPair:
    """Rectifies two cameras of a rig, so that a point is in the same row of both, and farther left in the right one.

    `cameras` names the two in any order; by default they are the only two that look the same way. `projection` is
    "perspective", or "epipolar" for the whole field. `width`, `height` and `fov`, in px and in degrees across the
    width, are by default chosen so that the middle of the picture loses no detail.
    """

    def __init__(
        self,
        rig: Rig,
        cameras: str | Sequence[str] | None = None,
        *,
        projection: str = "perspective",
        width: int | None = None,
        height: int | None = None,
        fov: float | None = None,
    ) -> None:
        if not isinstance(rig, Rig):
            raise InputError(f"Expected a rig, not a {type(rig).__name__}. Use load_rig(path).")
        if (projection := str(projection).strip().lower()) not in STEREO_PROJECTIONS:
            raise InputError(f"A stereo pair has no projection {projection!r}. Choose perspective or epipolar.")
        given: dict[str, Any] = {"width": width, "height": height, "fov": fov}
        View(VIEW_NAME, projection, **{key: value for key, value in given.items() if value is not None})  # checks them
        poses = {name: vehicle_from_camera(rig.cameras[name].mount) for name in choose_pair(rig, cameras)}
        (left, right), vehicle_from_view = align_pair(poses)
        self.left: str = left  # the camera's name
        self.right: str = right
        self.rig: Rig = replace(rig, cameras={name: rig.cameras[name] for name in (left, right)})
        self.baseline: float = float(length(poses[right].translation - poses[left].translation))  # m
        self.rotations: dict[str, Rotations] = {n: vehicle_from_view.T @ poses[n].rotation for n in (left, right)}
        mounts = {n: mount_of(Transform(BODY_FROM_OPTICAL @ r, np.zeros(3))) for n, r in self.rotations.items()}
        eyes = [(self.rig.cameras[name].lens, mount) for name, mount in mounts.items()]
        if not np.logical_and(*(is_valid(lens, SPHERE.rays(pixel_grid(SPHERE.size), m)) for lens, m in eyes)).any():
            raise InputError(f"The cameras {left} and {right} share no view. Choose two that look the same way.")
        self.view: View = _shared_view(eyes, projection, width, height, fov)
        self._rectifiers = {n: Rectifier(self.rig.cameras[n].lens, [self.view], mounts[n]) for n in mounts}

    def rectify(self, images: Mapping[str, Image]) -> tuple[Image, Image]:
        """Returns the left and the right picture, from whole frames that are given by their cameras' names."""
        if not isinstance(images, Mapping) or not images.keys() >= self.rig.cameras.keys():
            raise InputError(f"Give the images by their cameras' names: {{'{self.left}': ..., '{self.right}': ...}}.")
        left, right = (self.rectify_one(name, images[name]) for name in (self.left, self.right))
        return left, right

    def rectify_one(self, name: str, frame: Image, out: Image | None = None) -> Image:
        """Returns one camera's picture, in `out` if that is given. Raises InputError, which names the camera."""
        if name not in self.rig.cameras:
            raise InputError(f"The pair has no camera {name!r}. Choose {self.left} or {self.right}.")
        camera = self.rig.cameras[name]
        with naming(f"Camera '{name}'"):
            check_image(frame)
            image = camera.window.cut_for_lens(frame, camera.lens.image_size)
            out = np.empty((*self.view.size[::-1], *image.shape[2:]), image.dtype) if out is None else out
            self._rectifiers[name].rectify_into(image, {VIEW_NAME: out})
        return out

    def projection_matrix(self, name: str) -> Matrices | None:
        """Returns a camera's (3, 4) P, for points in the left picture's frame. The epipolar projection has none."""
        if (k := self.view.camera_matrix(Mount())) is None:
            return None
        return np.column_stack([k, [-k[0, 0] * self.baseline if name == self.right else 0.0, 0, 0]])

    def points(self, disparity: ArrayLike, pixels: ArrayLike | None = None) -> Vectors:
        """Returns (..., 3) points in m, in the left picture's optical frame. NaN where the disparity is not positive.

        `disparity` is the left column less the right, in px: of the whole left picture, or of its (..., 2) `pixels`.
        """
        shifts = np.asarray(disparity, float)
        left = pixel_grid(self.view.size) if pixels is None else np.asarray(pixels, float)
        if left.shape != (*shifts.shape, 2):
            raise InputError(f"The disparity has the shape {shifts.shape}. Give one for each of {left.shape} pixels.")
        right = left - np.where(shifts > 0, shifts, np.nan)[..., None] * (1, 0)
        rays = np.array([self.view.rays(each, Mount()) for each in (left, right)])
        on_left, on_right = rays / length(rays[..., 1:])[..., None]
        return np.asarray(on_left * (self.baseline / (on_left[..., 0] - on_right[..., 0]))[..., None])

    def distances(self, disparity: ArrayLike, pixels: ArrayLike | None = None) -> Floats:
        """Returns how far those points are from the left camera, in m."""
        return length(self.points(disparity, pixels))

    def warnings(self) -> list[str]:
        """Returns a sentence for each thing that would mislead: no scale, exchanged names, or a rescaled image."""
        found = []
        if not self.rig.has_scale:
            found.append("The rig has no measured scale, so neither have the depths. Run rig with --square.")
        if "right" in self.left.lower() and "left" in self.right.lower():
            found.append(f"By the mounts, '{self.left}' is the left camera of the pair, and '{self.right}' the right.")
        return found + [
            f"Camera '{n}': {text}" for n, each in self._rectifiers.items() for text in each.mode_warnings()
        ]


def choose_pair(rig: Rig, cameras: str | Sequence[str] | None = None) -> list[str]:
    """Returns the two names that were given, as "A,B" or as a list; or else the only two that can be meant."""
    listed = ", ".join(rig.cameras)
    if cameras:
        names = [str(name).strip() for name in (cameras.split(",") if isinstance(cameras, str) else cameras)]
        if len(names) != 2 or len(rig.cameras.keys() & names) != 2:
            raise InputError(f"The cameras {cameras!r:.80} are not two of the rig's. Choose two of {listed}.")
        return names
    if len(rig.cameras) < 2:
        raise InputError(f"A stereo pair needs two cameras, and the rig has only {listed}. Add the other.")
    axes = {name: vehicle_from_camera(camera.mount).rotation[:, 2] for name, camera in rig.cameras.items()}
    pairs = [[a, b] for a, b in combinations(axes, 2) if len(axes) == 2 or axes[a] @ axes[b] > ALIKE]
    if len(pairs) != 1:
        raise InputError(f"The rig has the cameras {listed}. Name the pair with --pair A,B; for the node, pair.")
    return pairs[0]


def align_pair(vehicle_from_cameras: Mapping[str, Transform]) -> tuple[tuple[str, str], Rotations]:
    """Returns the left and the right of two cameras' names, and the rotation from their views' frame to the vehicle's.

    The views are upright on the vehicle if the baseline allows it, or else as in the images. If one camera is above the
    other in both, the upper is the left.
    """
    (first, a), (second, b) = vehicle_from_cameras.items()
    if length(b.translation - a.translation) < MIN_BASELINE:
        raise InputError(
            f"The cameras {first} and {second} stand on one spot, as in a rough rig, so they have no baseline. "
            "Find their mounts first, with the rig command and a board."
        )
    along, (right, down, ahead) = unit(b.translation - a.translation), (a.rotation + b.rotation).T / 2
    ahead = ahead - along * (ahead @ along)
    if length(ahead) < MIN_ACROSS:
        raise InputError(
            f"The cameras {first} and {second} look along their baseline, or away from each other. "
            "Choose two that stand side by side."
        )
    ahead = unit(ahead)
    cosines = [along @ axis for axis in (np.cross(ahead, [0, 0, 1]), right)]
    is_in_order = next((cosine for cosine in cosines if abs(cosine) > ALIKE), along @ down or cosines[1]) > 0
    names, along = ((first, second), along) if is_in_order else ((second, first), -along)
    return names, np.column_stack([along, np.cross(ahead, along), ahead])


def _shared_view(
    eyes: Sequence[tuple[Lens, Mount]], projection: str, width: int | None, height: int | None, fov: float | None
) -> View:
    """Returns the view of both cameras. Each of the `eyes` is a lens, and how it is turned from that view."""
    focal = min(_focal_length(lens) for lens, _ in eyes)
    if projection == "epipolar":
        across, up = _shared_field(eyes)
        fov = across if fov is None else fov
        width = min(2 * math.ceil(focal * math.radians(fov) / 2), MAX_VIEW_SIDE) if width is None else width
        view = View(VIEW_NAME, projection, width=width, fov=fov)
        return replace(
            view, height=min(2 * math.ceil(width * up / fov / 2), MAX_VIEW_SIDE) if height is None else height
        )
    lens, mount = eyes[0]
    size = whole_size(lens.image_size)
    natural = size if abs(math.cos(math.radians(mount.roll))) > ALIKE else size[::-1]
    width, height = _completed(width, height, (natural[0], natural[1]))
    view = View(VIEW_NAME, width=width, height=height)
    if fov is None:
        filled = min(fitted(replace(view, fit="fov"), lens, mount).fov for lens, mount in eyes)
        fov = min(filled, 2 * math.degrees(math.atan(natural[0] / 2 / focal)))
    return replace(view, fov=fov)


def _completed(width: int | None, height: int | None, natural: Size) -> Size:
    """Returns the size with any missing side filled in, at the aspect of the `natural` one."""
    scale = width / natural[0] if width else height / natural[1] if height else 1.0
    return width or max(1, round(scale * natural[0])), height or max(1, round(scale * natural[1]))


def _focal_length(lens: Lens) -> float:
    """Returns the px for each radian on the axis."""
    step = 1e-3  # rad
    return float(length(np.subtract(*lens.project([[step, 0.0, 1.0], [0.0, 0.0, 1.0]]))) / step)


def _shared_field(eyes: Sequence[tuple[Lens, Mount]]) -> tuple[float, float]:
    """Returns the degrees along the baseline, and round it, of an epipolar view that holds all that both cameras see.

    Every row meets at the epipoles, so what lies behind those does not count.
    """
    grid = pixel_grid(SPHERE.size)
    seen = np.logical_and(*(is_valid(lens, SPHERE.rays(grid, mount)) for lens, mount in eyes))
    along, around = np.moveaxis(np.abs(grid - (np.array(SPHERE.size) - 1) / 2) + 0.5, -1, 0)
    seen &= (around <= 90) | (along <= 45)
    return 2 * float(along[seen].max(initial=1)), 2 * float(around[seen].max(initial=1))
