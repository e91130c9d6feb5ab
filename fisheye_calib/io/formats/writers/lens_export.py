"""Writes a lens as another tool's file, and measures how well that tool's model can follow it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ....errors import InputError
from ....lens import Lens, require_lens
from ....lens.fitting.convert import Samples, fit_kannala_brandt, fit_model, fit_ocam, fit_ocam_affine, fit_ocam_inverse
from ....lens.fitting.terms import FISHEYE_D, PINHOLE, PINHOLE_D, THIN_PRISM_D
from ...documents import plain_name
from .. import colmap, ocamcalib, ros
from . import basalt, kalibr, opencv, orbslam3


class Form(NamedTuple):
    """A model as a tool has it."""

    model: str  # a key of lens.models.MODELS
    terms: tuple[str, ...]  # those that are fitted besides fx, fy, cx and cy


FISHEYE = Form("fisheye", FISHEYE_D)
RADTAN, PLUMB_BOB, RATIONAL = (Form("pinhole", PINHOLE_D[:count]) for count in (4, 5, 8))
OMNI = Form("omni", ("xi", *RADTAN.terms))
DOUBLE_SPHERE, EUCM = Form("double_sphere", ("xi", "alpha")), Form("eucm", ("alpha", "beta"))
EXPORT_MODELS = {  # by each tool's own names; the first is the default
    "ros": {"equidistant": FISHEYE, "plumb_bob": PLUMB_BOB, "rational_polynomial": RATIONAL},
    "opencv": {
        "fisheye": FISHEYE,
        "omnidir": Form("omni", ("skew", *OMNI.terms)),
        "pinhole": PLUMB_BOB,
        "rational": RATIONAL,
    },
    "kalibr": {
        "pinhole-equi": FISHEYE,
        "omni-radtan": OMNI,
        "eucm": EUCM,
        "ds": DOUBLE_SPHERE,
        "pinhole-radtan": RADTAN,
    },
    "basalt": {"kb4": FISHEYE, "eucm": EUCM, "ds": DOUBLE_SPHERE},
    "orbslam3": {"KannalaBrandt8": FISHEYE, "PinHole": PLUMB_BOB},
    "colmap": {
        "OPENCV_FISHEYE": FISHEYE,
        "THIN_PRISM_FISHEYE": Form("thin_prism", THIN_PRISM_D),
        "OPENCV": RADTAN,
        "FULL_OPENCV": RATIONAL,
    },
    "ocamcalib": {"polynomial": Form("scaramuzza", ("c",)), "affine": Form("scaramuzza", ("c", "d", "e"))},
}
BEST = "best"
WRITERS: dict[str, Callable[[Lens], str]] = {
    "ros": ros.write,
    "opencv": opencv.write,
    "kalibr": kalibr.write,
    "basalt": basalt.write,
    "orbslam3": orbslam3.write,
    "colmap": colmap.write,
}
FORMATS = tuple(EXPORT_MODELS)
STOPS_AT_90 = {
    "ros": "image_geometry and image_proc cannot follow it past 90°",
    "opencv": "cv2.fisheye cannot follow it past 90°",
    "kalibr": "Kalibr cannot follow it reliably past 90°",
    "openvins": "OpenVINS cannot follow it past 90°",
    "orbslam3": "ORB-SLAM3 projects all of it, but cannot unproject past 90°",
    "colmap": "COLMAP cannot follow it past 90°",
}
POOR_FIT_PX = 0.5  # a worst error above this would show in the other tool's results
CLEARLY_NEARER = 0.8  # of the error; a smaller gain is not worth advising
EXACT_PX = 1e-3  # a model that is this near ends the search for the nearest
PINHOLE_LIMIT_DEG = 80.0  # off the axis; towards 90 a pinhole's plane grows without bound


@dataclass(frozen=True)
class Export:
    """The text of another tool's lens file, and how closely its model follows the lens."""

    format_name: str
    text: str  # the whole file
    worst_error_px: float  # the farthest that the fitted model puts a ray from its pixel
    angle_deg: float  # how far off the axis the fit was made and measured
    model: str = ""  # as the tool names it
    nearer: tuple[str, float] | None = None  # for a poor fit: the tool's model that does better, and its worst error

    def summary(self) -> str:
        """Tells the user the fit's error, and how far off the axis the tool can use it."""
        models = EXPORT_MODELS["kalibr" if self.format_name == "openvins" else self.format_name]  # it has Kalibr's
        form = models.get(self.model, FISHEYE)
        reach = "the tool can follow all of it, as it has no limit at 90°"
        if form.model == "pinhole":
            reach = "a pinhole model ends before 90°"
        elif form.model in ("fisheye", "thin_prism"):
            reach = STOPS_AT_90.get(self.format_name, reach)
        elif self.format_name == "opencv":
            reach = "cv2.omnidir, of OpenCV's contrib modules, projects past 90°"
        summary = (
            f"Worst error of the fit: {self.worst_error_px:.4f} px, out to {self.angle_deg:.0f}° from the axis; "
            f"{reach}. The model is {self.model}."
        )
        if self.nearer:
            name, error = self.nearer
            summary += f" It cannot hold this lens well; --model {name} comes within {error:.4f} px."
        elif self.worst_error_px > POOR_FIT_PX:
            summary += " That model cannot hold this lens well; prefer our own file."
        return summary


def export_lens(lens: Lens, format_name: str, model: str | None = None) -> Export:
    """Fits another tool's model to the lens, and gives that tool's file as text. No file is written.

    `format_name` is ros, opencv, kalibr, basalt, orbslam3, colmap or ocamcalib. `model` is one of that tool's, by
    default the first in docs/reference/formats.md; or "best", for the nearest. Raises InputError for an unknown name.
    """
    if format_name not in FORMATS:
        raise InputError(f"Unknown format {format_name!r}. Choose one of {', '.join(FORMATS)}.")
    name = _model_name(format_name, model)
    samples = Samples.of(require_lens(lens))
    models = EXPORT_MODELS[format_name]
    able = [name for name, form in models.items() if form.model != "pinhole" or samples.angle_deg < PINHOLE_LIMIT_DEG]
    if name not in (BEST, *able):
        raise InputError(
            f"{name} is a pinhole model, and this lens sees {samples.angle_deg:.0f}° from its axis; the limit is "
            f"{PINHOLE_LIMIT_DEG:.0f}°. Choose one of {', '.join(able)}."
        )
    chosen = nearest = _export(lens, samples, format_name, able[0] if name == BEST else name)
    if name != BEST and chosen.worst_error_px <= POOR_FIT_PX:
        return chosen
    for other in able:
        if other != chosen.model and nearest.worst_error_px > EXACT_PX:
            candidate = _export(lens, samples, format_name, other)
            nearest = min(nearest, candidate, key=lambda export: export.worst_error_px)
    if name == BEST:
        return nearest
    is_clear = nearest.worst_error_px < CLEARLY_NEARER * chosen.worst_error_px
    return replace(chosen, nearer=(nearest.model, nearest.worst_error_px)) if is_clear else chosen


def fitted_lens(lens: Lens, export: Export) -> Lens:
    """Returns the lens in the model of one of its exports, for a file that holds several. Not for OCamCalib's."""
    return _fitted(lens, Samples.of(lens), EXPORT_MODELS[export.format_name][export.model])


def _model_name(format_name: str, model: str | None) -> str:
    """Returns the model's name as EXPORT_MODELS spells it, or BEST."""
    names = [*EXPORT_MODELS[format_name], BEST]
    for name in names:
        if model is None or plain_name(model) == plain_name(name):
            return name
    raise InputError(f"The format {format_name} has no model {model!r}. Choose one of {', '.join(names)}.")


def _export(lens: Lens, samples: Samples, format_name: str, name: str) -> Export:
    """Fits one model, and writes its file's text."""
    form = EXPORT_MODELS[format_name][name]
    fitted: Lens
    if form.model == "scaramuzza":
        ocam, top_radius = fit_ocam(lens, samples)
        fitted = ocam = fit_ocam_affine(ocam, samples) if "d" in form.terms else ocam
        text = ocamcalib.write(ocam, fit_ocam_inverse(ocam, top_radius))
    else:
        fitted = _fitted(lens, samples, form)
        text = WRITERS[format_name](fitted)
    return Export(format_name, text, samples.worst_error(fitted), samples.angle_deg, name)


def _fitted(lens: Lens, samples: Samples, form: Form) -> Lens:
    is_linear = form == FISHEYE
    return (
        fit_kannala_brandt(lens, samples) if is_linear else fit_model(lens, samples, form.model, PINHOLE + form.terms)
    )
