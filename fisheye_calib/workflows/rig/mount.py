"""One camera's pictures of a floor -> its roll, pitch and yaw, and with a scale its height."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from ...geometry.arrays import Image
from ...geometry.pixels import size_of
from ...io.sources.playback import MOMENT_SPACING
from ...io.sources.source import Source
from ...quality.rig import assess_rig
from ...quality.verdict import Judged
from ...rectify.rectifier import Rectifier
from ...rectify.views import View
from ...rig import Mount, Rig, RigCamera, mount_of
from ...solve.rig.estimate import RigRefusal
from ..progress import Progress, in_step, no_progress
from .floor import place_on_floor
from .rough import require_square, rough_cameras
from .snapshot import ShownRefusal, Snapshot
from .solve import attempt
from .survey import SETTLING, Survey

NAME = "the camera"  # in messages
PICTURE_SUFFIX = ".birdseye.jpg"  # of the picture that is saved beside a view file
MOST_FRAMES = 120  # that are read: the first minute of a recording
GROUND_SIDE, GROUND_REACH, GROUND_AHEAD = 800, 4.5, 2.5  # px; and heights from the camera: each way, and to the middle
NO_SCALE = "Nothing set the scale, so there is no height. Give --square or --height for a bird's-eye view."
FIRST_ALONE = (
    "The pictures do not agree on one mount, so only the first was used. Check that the bird's-eye picture shows the "
    "floor, and keep only this camera's pictures in the folder."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class MountSolution(Judged):
    """A mount, and how far to trust it."""

    mount: Mount  # its height is 0 if nothing set the scale; its x and y are the rough ones, unless `located`
    bound_deg: float  # on the error of its attitude; 95% sure if the lens is right
    bound_m: float  # the same bound on its height and place, as far as they were measured
    notes: tuple[str, ...]
    ground: View  # from above, for a mount that has a height
    picture: Image  # 8-bit: the `ground` view of the frame
    warnings: tuple[str, ...] = ()
    doubtful: bool = False  # whether the mount may be far outside its bounds; the first warnings say why
    given: frozenset[str] = frozenset()  # those of x, y and height that were taken from the user, and not measured
    located: frozenset[str] = frozenset()  # those of x and y that a drive measured
    _snapshot: Snapshot | None = field(default=None, repr=False)

    def _claim(self) -> tuple[str, str]:
        is_measured = self.mount.height and "height" not in self.given
        extent = f" and {1000 * self.bound_m:.1f} mm" if is_measured else ""
        return "the mount", f"if the lens is right, the mount is right to {self.bound_deg:.2f}°{extent}"

    def figures(self) -> str:
        """Returns the angles and the height, with their bounds, as a sentence."""
        m = self.mount
        bound = ", as given and not measured" if "height" in self.given else f" ± {1000 * self.bound_m:.1f} mm"
        height = f"; height {m.height:.3f} m{bound}" if m.height else ""
        height += "".join(f"; {axis} {getattr(m, axis):.3f} m" for axis in sorted(self.located))
        return f"Roll {m.roll:.2f}°, pitch {m.pitch:.2f}°, yaw {m.yaw:.2f}°, ± {self.bound_deg:.2f}°{height}."

    def summary(self) -> str:
        """Returns the verdict, the figures, and a line for each warning and note."""
        return "\n".join([self.verdict, self.figures(), *self._remarks()])


def mount_in_source(
    camera: RigCamera, source: Source, topic: str | None, square: float | None, progress: Progress = no_progress
) -> MountSolution:
    """Finds a camera's mount from all of a source's pictures, or raises ShownRefusal.

    A folder may also hold pictures of other cameras, or from before a camera was moved. So where its stills give no
    sure mount together, the first is tried alone, and a warning says so.
    """
    together: MountSolution | ShownRefusal
    try:
        together = solve_mount(camera, floor_frames(source, topic), square, progress, SETTLING * source.is_recording)
        if not together.doubtful:
            return together
    except ShownRefusal as refusal:
        together = refusal
    if not source.is_recording and len(pictures := list(islice(floor_frames(source, topic), 2))) > 1:
        with suppress(ShownRefusal):
            if not (first := solve_mount(camera, pictures[:1], square, progress)).doubtful:
                return replace(first, warnings=(FIRST_ALONE, *first.warnings))
    if isinstance(together, ShownRefusal):
        raise together
    return together


def solve_mount(
    camera: RigCamera,
    frames: Iterable[Image],
    square: float | None,
    progress: Progress = no_progress,
    settling: int = 0,
) -> MountSolution:
    """Finds a camera's mount, or raises ShownRefusal. The first `settling` frames may be badly exposed.

    `camera.mount` is rough: its yaw picks the quarter turn, and its height sets the scale if `square` does not.
    """
    require_square(square)
    stated = camera.mount
    has_scale = square is not None or stated.height > 0
    rig = Rig({NAME: camera if has_scale else replace(camera, mount=replace(stated, height=1.0))})
    survey = Survey(rig, ({NAME: frame} for frame in in_step(progress, "Reading the pictures")(frames, None)), settling)
    moments = survey.moments()
    rough, on_floor = rough_cameras(rig, survey.sizes), in_step(progress, "Fitting the floor")
    try:
        found = attempt(place_on_floor, rough, moments, square=square, refine_lenses=False, progress=on_floor)
    except RigRefusal as refusal:
        raise ShownRefusal.of(refusal, rough, moments[refusal.moment], has_ground=True) from refusal
    if not has_scale:  # the height of 1 was ours, and only stood for the unknown one
        rough = [replace(rough[0], given=rough[0].given - {"height"})]
    found = assess_rig(rough, found, refine_lenses=False)

    has_scale &= found.has_scale
    mount = replace(mount_of(found.poses[0], stated.yaw), x=stated.x, y=stated.y)
    given = {axis for axis in "xy" if getattr(stated, axis)}
    if stated.height and (square is None or math.isclose(mount.height, stated.height, rel_tol=1e-6)):
        mount, given, has_scale = replace(mount, height=stated.height), given | {"height"}, True
    ground, picture = view_from_above(camera, mount, moments[found.moment][0])
    return MountSolution(
        mount=mount if has_scale else replace(mount, height=0.0),
        bound_deg=float(found.bounds[0, 0]),
        bound_m=float(found.bounds[0, 1]),
        notes=found.notes if has_scale else (NO_SCALE,),
        ground=ground,
        picture=picture,
        warnings=found.doubts + found.warnings,
        doubtful=bool(found.doubts),
        given=frozenset(given),
        _snapshot=Snapshot.of(rough, moments[found.moment], found.marks, None, has_ground=True),
    )


def floor_frames(source: Source, topic: str | None) -> Iterator[Image]:
    """Yields a source's stills, or about two frames a second of its recording. All have the size of the first."""
    stream, stride, size = source.stream(topic), 1, None
    if source.is_recording:  # a short one must still reach past its first frames
        stride = max(1, min(round(stream.rate * MOMENT_SPACING), ((stream.count or 1 << 30) - 1) // SETTLING))
    for stored in islice(stream.stored(), 0, stride * MOST_FRAMES, stride):
        is_ours = stored.name.endswith(PICTURE_SUFFIX) and stream.count != 1
        if not is_ours and (frame := stream.decode(stored, grey=False)):
            size = size or size_of(frame.image)
            if size_of(frame.image) == size:
                yield frame.image
            else:
                source.warn("Pictures of another size than the first were left out.")
    if size is None:
        raise stream.unreadable()


def view_from_above(camera: RigCamera, mount: Mount, image: Image) -> tuple[View, Image]:
    """Returns a view of the floor that a camera looks at, with the vehicle's forward direction up, and its picture."""
    ahead, yaw = GROUND_AHEAD * mount.height * math.cos(math.radians(mount.pitch)), math.radians(mount.yaw)
    view = View(
        "ground",
        "birdseye",
        width=GROUND_SIDE,
        height=GROUND_SIDE,
        metres_per_pixel=float(f"{2 * GROUND_REACH * mount.height / GROUND_SIDE:.2g}"),
        centre_x=round(mount.x + ahead * math.cos(yaw), 2),
        centre_y=round(mount.y + ahead * math.sin(yaw), 2),
    )
    return view, Rectifier(camera.lens, [view], mount).rectify(image)[view.name]
