"""A rig that was found, and what it says about itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...geometry.arrays import Image
from ...quality.verdict import Judged
from ...rig import Rig
from ...solve.rig.estimate import Link
from .snapshot import Snapshot


@dataclass(frozen=True, kw_only=True, eq=False)
class RigSolution(Judged):
    """A rig, and how far to trust it."""

    rig: Rig
    bounds: Mapping[str, tuple[float, float]]  # on each mount's error, in degrees and m; 95% sure with true lenses
    links: tuple[Link, ...]  # one for each pair of cameras that overlap
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    is_on_floor: bool  # whether it is from the floor, and not from a carried board or the scene
    picture: Image  # 8-bit: stitched from above, or all round if there was no floor
    doubtful: bool = False  # whether the mounts may be far outside their bounds; the first warnings say why
    refined: Mapping[str, str | None] = field(default_factory=dict)  # cameras with a new lens, and the old one's file
    _snapshot: Snapshot | None = field(default=None, repr=False)

    def _claim(self) -> tuple[str, str]:
        degrees, metres = np.max(list(self.bounds.values()), axis=0)
        premise = "the lenses and the overlaps" if self.warnings else "the lenses"
        extent = f" and {1000 * metres:.1f} mm" if self.rig.has_scale else "; the lengths were not measured"
        return "the mounts", f"if {premise} are right, every mount is right to {degrees:.2f}°{extent}"

    def summary(self) -> str:
        """Returns the verdict, and a line for each camera, overlap, warning and note."""
        lines = [self.verdict]
        for name, camera in self.rig.cameras.items():
            m, (degrees, metres) = camera.mount, self.bounds[name]
            bound = f" ± {1000 * metres:.1f} mm" if self.rig.has_scale else ", not measured"
            lines.append(
                f"{name}: x {m.x:.3f}, y {m.y:.3f}, height {m.height:.3f} m{bound}; "
                f"roll {m.roll:.2f}, pitch {m.pitch:.2f}, yaw {m.yaw:.2f}° ± {degrees:.2f}°"
            )
        lines += [
            f"{' and '.join(link.cameras)} agree to {describe_step(link.step, link)}, at {link.points} points"
            for link in self.links
        ]
        return "\n".join([*lines, *self._remarks()])


def describe_step(step: float, link: Link) -> str:
    """Returns one of a link's figures, with its unit."""
    return f"{100 * step:.1f} cm" if link.unit == "m" else f"{step:.2f} px"
