"""A rig that was found, and what it says about itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Image
from ...rig import Rig
from ...solve.rig.estimate import Link


@dataclass(frozen=True, kw_only=True, eq=False)
class RigSolution:
    """A rig, and how far to trust it."""

    rig: Rig
    bounds: Mapping[str, tuple[float, float]]  # on each mount's error, in degrees and m; 95% sure with true lenses
    links: tuple[Link, ...]  # one for each pair of cameras that overlap
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    is_on_floor: bool  # whether it is from the floor, and not from a carried board
    picture: Image  # 8-bit: stitched from above, or all round if there was no floor

    @property
    def verdict(self) -> str:
        """One sentence, which starts with Good or Usable."""
        degrees, metres = np.max(list(self.bounds.values()), axis=0)
        state = "Usable, with warnings: if the lenses and the overlaps" if self.warnings else "Good: if the lenses"
        return f"{state} are right, every mount is right to {degrees:.2f}° and {1000 * metres:.1f} mm."

    def summary(self) -> str:
        """The verdict, and a line for each camera, overlap, warning and note."""
        lines = [self.verdict]
        for name, camera in self.rig.cameras.items():
            m, (degrees, metres) = camera.mount, self.bounds[name]
            lines.append(
                f"{name}: x {m.x:.3f}, y {m.y:.3f}, height {m.height:.3f} m ± {1000 * metres:.1f} mm; "
                f"roll {m.roll:.2f}, pitch {m.pitch:.2f}, yaw {m.yaw:.2f}° ± {degrees:.2f}°"
            )
        lines += [
            f"{' and '.join(link.cameras)} agree to {describe_step(link.step, link)}, at {link.points} points"
            for link in self.links
        ]
        return "\n".join(
            [*lines, *(f"Warning: {text}" for text in self.warnings), *(f"Note: {text}" for text in self.notes)]
        )


def describe_step(step: float, link: Link) -> str:
    """One of a link's figures, with its unit."""
    return f"{100 * step:.1f} cm" if link.unit == "m" else f"{step:.2f} px"
