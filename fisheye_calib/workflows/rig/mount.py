"""One camera's picture of a floor -> its roll, pitch and yaw, and with a scale its height."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from ...geometry.arrays import Image
from ...io.sources.source import open_source
from ...rectify.rectifier import Rectifier
from ...rectify.views import View
from ...rig import Mount, Rig, RigCamera, mount_of
from ...solve.linear import numerical_guard
from ..progress import no_progress
from .floor import place_on_floor
from .rough import require_square, rough_cameras
from .survey import Survey

SETTLED_FRAME = 15  # of a recording; the first may be badly exposed
GROUND_SIDE, GROUND_REACH, GROUND_AHEAD = 800, 4.5, 2.5  # px; and heights from the camera: each way, and to the middle


@dataclass(frozen=True, kw_only=True, eq=False)
class MountSolution:
    """A mount, and how far to trust it."""

    mount: Mount  # its height is 0 if nothing set the scale
    bound_deg: float  # on the error of its attitude; 95% sure if the lens is right
    bound_m: float  # the same bound on its height
    notes: tuple[str, ...]
    ground: View  # from above, for a mount that has a height
    picture: Image  # 8-bit: the `ground` view of the frame
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """The figures, and a line for each warning and note."""
        m = self.mount
        height = f"; height {m.height:.3f} m ± {1000 * self.bound_m:.1f} mm" if m.height else ""
        figures = f"Roll {m.roll:.2f}°, pitch {m.pitch:.2f}°, yaw {m.yaw:.2f}°, ± {self.bound_deg:.2f}°{height}"
        remarks = [f"Warning: {text}" for text in self.warnings] + [f"Note: {text}" for text in self.notes]
        return "\n".join([f"{figures}, if the lens is right.", *remarks])


def solve_mount(camera: RigCamera, frame: Image, square: float | None) -> MountSolution:
    """`camera.mount` is rough: its yaw picks the quarter turn, and its height sets the scale if `square` does not."""
    require_square(square)
    has_scale = square is not None or camera.mount.height > 0
    if not has_scale:
        camera = replace(camera, mount=replace(camera.mount, height=1.0))
    rig = Rig({"the camera": camera})
    survey = Survey(rig, [{"the camera": frame}])
    moments = survey.moments()
    rough = rough_cameras(rig, survey.sizes)
    with numerical_guard():
        found = place_on_floor(rough, moments, square=square, refine_lenses=False, progress=no_progress)
    mount = mount_of(found.poses[0], camera.mount.yaw)
    ground = _ground_view(mount)
    picture = Rectifier(camera.lens, [ground], mount).rectify(moments[0][0])[ground.name]
    no_scale = "Nothing set the scale, so there is no height. Give --square or --height for a bird's-eye view."
    return MountSolution(
        mount=mount if has_scale else replace(mount, height=0.0),
        bound_deg=float(found.bounds[0, 0]),
        bound_m=float(found.bounds[0, 1]),
        notes=found.notes if has_scale else (no_scale,),
        ground=ground,
        picture=picture,
        warnings=found.warnings + found.doubts,
    )


def read_one_frame(path: Path, topic: str | None) -> Image:
    """An image, the first of a folder, or an early frame of a video or a bag."""
    with open_source(path) as source:
        frames = source.stream(topic).frames(grey=False)
        return list(islice(frames, SETTLED_FRAME if source.is_recording else 1))[-1].image


def _ground_view(mount: Mount) -> View:
    """The floor that the camera looks at, with the vehicle's forward direction up."""
    ahead, yaw = GROUND_AHEAD * mount.height * math.cos(math.radians(mount.pitch)), math.radians(mount.yaw)
    return View(
        "ground",
        "birdseye",
        width=GROUND_SIDE,
        height=GROUND_SIDE,
        metres_per_pixel=float(f"{2 * GROUND_REACH * mount.height / GROUND_SIDE:.2g}"),
        centre_x=round(mount.x + ahead * math.cos(yaw), 2),
        centre_y=round(mount.y + ahead * math.sin(yaw), 2),
    )
