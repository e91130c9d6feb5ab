"""K and D in a cv2.FileStorage file; for a stereo pair, under the names of OpenCV's stereo samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ....geometry.arrays import Matrices, Rotations
from ....geometry.transform import Transform
from ....lens import Lens
from ....lens.fitting.terms import terms_of
from ..common import camera_matrix, opencv_coefficients, real

HEADER = "%YAML:1.0\n---\n"


def write(lens: Lens) -> str:
    """Returns YAML with camera_matrix, dist_coeffs and resolution; for cv2.omnidir, with xi as well."""
    return HEADER + _lens(lens, "xi", "camera_matrix", "dist_coeffs") + _resolution(lens)


def write_pair(
    lenses: Sequence[Lens], right_from_left: Transform, rotations: Sequence[Rotations], projections: Sequence[Matrices]
) -> str:
    """Returns what stereoCalibrate and stereoRectify give, for a left and a right lens of one image size.

    `rotations` map each camera's frame to the rectified one, and `projections` are their (3, 4) P.
    """
    (focal, _, x, shift), y = projections[1][0], projections[1][1, 2]
    point_from_disparity = [[1, 0, 0, -x], [0, 1, 0, -y], [0, 0, 0, focal], [0, 0, -focal / shift, 0]]
    entries = [_lens(lens, f"xi{number}", f"M{number}", f"D{number}") for number, lens in enumerate(lenses, 1)]
    entries += [
        _resolution(lenses[0]),
        _reals("R", 3, right_from_left.rotation),
        _reals("T", 3, right_from_left.translation),
    ]
    for letter, matrices in (("R", rotations), ("P", projections)):
        entries += [_reals(f"{letter}{number}", 3, each) for number, each in enumerate(matrices, 1)]
    return "".join([HEADER, *entries, _reals("Q", 4, point_from_disparity)])


def _lens(lens: Lens, xi: str, k: str, d: str) -> str:
    """Returns a lens's entries, under these names."""
    (model, terms), coefficients = terms_of(lens), opencv_coefficients(lens)
    first = _reals(xi, 1, [terms["xi"]]) if model == "omni" else ""
    return first + _reals(k, 3, camera_matrix(lens)) + _reals(d, len(coefficients), coefficients)


def _resolution(lens: Lens) -> str:
    return _matrix("resolution", 2, "i", [str(side) for side in lens.image_size])


def _reals(name: str, rows: int, values: ArrayLike) -> str:
    return _matrix(name, rows, "d", [real(value) for value in np.ravel(values).tolist()])


def _matrix(name: str, rows: int, kind: str, data: Sequence[str]) -> str:
    """Returns one entry. `kind` is OpenCV's element type: d for double, i for int."""
    shape = f"   rows: {rows}\n   cols: {len(data) // rows}\n   dt: {kind}\n"
    return f"{name}: !!opencv-matrix\n{shape}   data: [ {', '.join(data)} ]\n"
