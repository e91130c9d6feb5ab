"""K and D in a cv2.FileStorage file."""

from __future__ import annotations

from collections.abc import Sequence

from ....lens import Lens
from ....lens.fitting.terms import terms_of
from ..common import camera_matrix, opencv_coefficients, real


def write(lens: Lens) -> str:
    """Returns YAML with camera_matrix, dist_coeffs and resolution; for cv2.omnidir, with xi as well."""

    def matrix(name: str, rows: int, kind: str, data: Sequence[str]) -> str:
        """Returns one entry. `kind` is OpenCV's element type: d for double, i for int."""
        shape = f"   rows: {rows}\n   cols: {len(data) // rows}\n   dt: {kind}\n"
        return f"{name}: !!opencv-matrix\n{shape}   data: [ {', '.join(data)} ]\n"

    (model, terms), coefficients = terms_of(lens), opencv_coefficients(lens)
    return (
        "%YAML:1.0\n---\n"
        + (matrix("xi", 1, "d", [real(terms["xi"])]) if model == "omni" else "")
        + matrix("camera_matrix", 3, "d", [real(value) for value in camera_matrix(lens)])
        + matrix("dist_coeffs", len(coefficients), "d", [real(value) for value in coefficients])
        + matrix("resolution", 2, "i", [str(side) for side in lens.image_size])
    )
