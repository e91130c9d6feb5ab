"""Maps how far two lenses differ, after the rotation that brings them closest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.arrays import Floats, Mask, Rotations, length, rms
from ..geometry.pixels import Size, cell_centres
from ..geometry.rotations import nearest_rotation
from ..lens import Lens, require_lens
from ..lens.fitting.compare import pixels_per_ray
from ..lens.fitting.convert import DEFAULT_ANGLE_DEG
from ..lens.models.radial import incidence

MAP_CELLS = 256  # along the longer side; a lens's finest ripple spans dozens of them
MIN_CELLS = 16  # in the field that both lenses cover; fewer hardly fix the rotation
UNMATCHED_NOTE = 0.005  # share of the field in which only one lens has rays, from which to say so


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """Holds what `compare` finds. The first four figures are for the field that both cover, in the first lens's px."""

    rms_px: float
    worst_px: float
    rms_deg: float
    worst_deg: float
    beyond_rms_px: float | None  # these four are for the rest of the image circle, and None if there is no rest
    beyond_worst_px: float | None
    beyond_rms_deg: float | None
    beyond_worst_deg: float | None
    rotation_deg: float  # the size of `first_from_second`
    first_from_second: Rotations  # (3, 3), fitted within the covered field
    covered_angle_deg: float  # from the axis: where that field ends
    image_size: Size
    map_px: Floats  # (rows, columns) over even cells of the image; NaN outside the circle, or where a lens has no ray
    map_deg: Floats  # the same map in degrees
    is_covered: Mask  # (rows, columns): which cells lie in the covered field
    notes: tuple[str, ...] = ()  # what was assumed

    def summary(self) -> str:
        """Returns the figures inside the covered field and beyond it, the rotation, and a line for each note."""
        figures = "{:.3f} px RMS ({:.4f}°), and at worst {:.3f} px ({:.4f}°)."
        inside = figures.format(self.rms_px, self.rms_deg, self.worst_px, self.worst_deg)
        lines = [f"Out to {self.covered_angle_deg:.0f}° from the axis, the lenses differ by {inside}"]
        if self.beyond_rms_px is not None:
            beyond = self.beyond_rms_px, self.beyond_rms_deg, self.beyond_worst_px, self.beyond_worst_deg
            lines.append(f"Beyond that: {figures.format(*beyond)}")
        lines.append(f"A rotation of {self.rotation_deg:.4f}° was taken out.")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def compare(first: Lens, second: Lens, *, angle_deg: float | None = None) -> Comparison:
    """Measures how the rays differ that two lenses give to each pixel. The second is resized to the first.

    The rotation is taken out because no calibration from images alone can tell how the camera is turned. `angle_deg`
    stands in for the smaller covered angle. Raises InputError for two aspect ratios, or no field in common.
    """
    first, second = require_lens(first), require_lens(second)
    limit_deg, notes = _covered_angle(first, second, angle_deg)
    if second.image_size != first.image_size:
        notes.append("The second lens was resized from {}x{} to {}x{}.".format(*second.image_size, *first.image_size))
        second = _resized(second, first.image_size)

    cells = cell_centres(first.image_size, MAP_CELLS)
    rays, ray_by_pixel = first.rays_and_jacobians(cells.reshape(-1, 2))
    other = second.unproject(cells.reshape(-1, 2))
    angles_deg = np.degrees([incidence(rays), incidence(other)])
    dark = (angles_deg[0] > (first.field_angle_deg or np.inf)) | (angles_deg[1] > (second.field_angle_deg or np.inf))
    known = ~dark & np.isfinite(angles_deg).all(axis=0) & np.isfinite(ray_by_pixel).all(axis=(1, 2))
    covered = known & (angles_deg <= limit_deg).all(axis=0)
    if covered.sum() < MIN_CELLS:
        raise InputError(
            f"The lenses share almost no pixels within {limit_deg:g}° of their axes. "
            "Check that both are of this camera, or give a wider angle."
        )
    unmatched = ~dark & np.isnan(angles_deg).any(axis=0) & (angles_deg <= limit_deg).any(axis=0)
    if (share := unmatched.sum() / (unmatched | covered).sum()) > UNMATCHED_NOTE:
        notes.append(f"In {share:.0%} of the covered field only one lens has rays. The figures leave that part out.")

    first_from_second = nearest_rotation(rays[covered].T @ other[covered])
    px, deg = np.full((2, len(rays)), np.nan)
    chords = other[known] @ first_from_second.T - rays[known]
    px[known] = length(np.einsum("nij,nj->ni", pixels_per_ray(ray_by_pixel[known]), chords))
    deg[known] = _chord_deg(length(chords))
    beyond, shape = known & ~covered, cells.shape[:2]
    return Comparison(
        rms_px=rms(px[covered]),
        worst_px=float(px[covered].max()),
        rms_deg=rms(deg[covered]),
        worst_deg=float(deg[covered].max()),
        beyond_rms_px=rms(px[beyond]) if beyond.any() else None,
        beyond_worst_px=float(px[beyond].max()) if beyond.any() else None,
        beyond_rms_deg=rms(deg[beyond]) if beyond.any() else None,
        beyond_worst_deg=float(deg[beyond].max()) if beyond.any() else None,
        rotation_deg=float(_chord_deg(np.linalg.norm(first_from_second - np.eye(3)) / np.sqrt(2))),
        first_from_second=first_from_second,
        covered_angle_deg=limit_deg if beyond.any() else float(angles_deg[:, covered].max()),
        image_size=first.image_size,
        map_px=px.reshape(shape),
        map_deg=deg.reshape(shape),
        is_covered=covered.reshape(shape),
        notes=tuple(notes),
    )


def _covered_angle(first: Lens, second: Lens, given_deg: float | None) -> tuple[float, list[str]]:
    """Returns how far from the axis both lenses are taken to hold, and a note if that is assumed."""
    if given_deg is not None:
        if not 0 < given_deg <= 180:
            raise InputError(f"The angle is {given_deg:g}°. Give the degrees from the axis, above 0 and up to 180.")
        return float(given_deg), []
    stated = [lens.covered_angle_deg for lens in (first, second) if lens.covered_angle_deg is not None]
    if len(stated) == 2:
        return min(stated), []
    if stated:
        which = "first" if first.covered_angle_deg is None else "second"
        return stated[0], [f"The {which} lens does not say how far its data reached, so the other's angle is used."]
    return DEFAULT_ANGLE_DEG, [
        f"Neither lens says how far its data reached, so all of the frame within {DEFAULT_ANGLE_DEG:g}° counts, "
        "even outside the image circle. To narrow that, give --angle."
    ]


def _resized(second: Lens, size: Size) -> Lens:
    """Raises InputError for another aspect ratio."""
    try:
        return second.resized(size)
    except InputError as error:
        raise InputError(
            "The first lens is for {}x{} and the second for {}x{}, another aspect ratio, so their pixels do not "
            "correspond. Compare two lenses for one camera mode.".format(*size, *second.image_size)
        ) from error


def _chord_deg(chord: ArrayLike) -> Floats:
    """Returns the angle between unit vectors whose tips are so far apart. An arc cosine would lose the small ones."""
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord, 2) / 2)))
