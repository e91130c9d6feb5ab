"""Builds a lens from the named terms of another tool's model (fx, cx, k1, xi and so on), and reads them back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...geometry.pixels import Size
from ..base import Lens
from ..models.angle_polynomial import AnglePolynomialLens
from ..models.kannala_brandt import KannalaBrandtLens
from ..models.ocam import OcamLens
from ..models.spheres import DoubleSphereLens, ExtendedUnifiedLens
from ..models.thin_prism import ThinPrismLens
from ..models.unified import UnifiedLens

Terms = Mapping[str, float]

PINHOLE = ("fx", "fy", "cx", "cy")
FISHEYE_D = ("k1", "k2", "k3", "k4")
PINHOLE_D = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4")  # in OpenCV's order
THIN_PRISM_D = ("k1", "k2", "p1", "p2", "k3", "k4", "sx1", "sy1")  # in COLMAP's order
ANGLE_POWERS = tuple(f"k{power}" for power in range(1, 10))
RADIUS_POWERS = tuple(f"a{power}" for power in range(11))


@dataclass(frozen=True)
class ForeignModel:
    """Says which terms another tool's model takes, and how they make a lens."""

    build: Callable[[Size, Terms], Lens]
    needs: tuple[str, ...]
    may_have: tuple[str, ...] = ()


def make_lens(model: str, size: Size, terms: Terms) -> Lens:
    """Builds a lens of one of MODELS. Raises InputError for a term that is missing, or is not 0 and would go unused."""
    needs, may_have = MODELS[model].needs, MODELS[model].may_have
    if unused := [name for name, value in terms.items() if value and name not in needs + may_have]:
        raise InputError(
            f"it holds {_quoted(unused)}, which we do not apply in the {model} model, and the lens would be wrong "
            "without. Calibrate again, here or in a model that docs/reference/formats.md lists."
        )
    if missing := [name for name in needs if name not in terms]:
        raise InputError(f"it lacks {_quoted(missing)}, which the {model} model needs. Add what is missing.")
    if any(terms[name] <= 0 for name in ("fx", "fy") if name in needs):
        raise InputError("the focal length is not positive, as in a camera that was never calibrated. Calibrate it.")
    if "alpha" in needs and not 0 <= terms["alpha"] <= 1:
        raise InputError("alpha must be between 0 and 1. Check the order of the intrinsics.")
    return MODELS[model].build(size, terms)


def terms_of(lens: Lens) -> tuple[str, dict[str, float]]:
    """Returns the model and the terms from which `make_lens` makes this lens, for those that have fx, fy, cx and cy."""
    if isinstance(lens, KannalaBrandtLens):
        model, terms = "fisheye", dict(zip(FISHEYE_D, lens.coefficients, strict=True), skew=lens.skew)
    elif isinstance(lens, UnifiedLens):
        k1, k2, k3 = (*lens.radial, 0.0, 0.0, 0.0)[:3]
        values = k1, k2, *lens.tangential, k3, *(*lens.denominator, 0.0, 0.0, 0.0)[:3], *lens.prism
        model, terms = "omni" if lens.xi else "pinhole", dict(zip(PINHOLE_D, values, strict=True))
        terms |= {"xi": lens.xi, "skew": lens.skew}
    elif isinstance(lens, ThinPrismLens):
        values = *lens.radial[:2], *lens.tangential, *lens.radial[2:], *lens.prism
        model, terms = "thin_prism", dict(zip(THIN_PRISM_D, values, strict=True))
    elif isinstance(lens, DoubleSphereLens):
        model, terms = "double_sphere", {"xi": lens.xi, "alpha": lens.alpha}
    elif isinstance(lens, ExtendedUnifiedLens):
        model, terms = "eucm", {"alpha": lens.alpha, "beta": lens.beta}
    else:
        raise TypeError(f"a {type(lens).__name__} has no camera matrix")
    return model, dict(zip(PINHOLE, (*lens.focal, *lens.centre), strict=True)) | terms


def _quoted(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def _pair(terms: Terms, first: str, second: str) -> tuple[float, float]:
    """Returns two terms, with 0 for one that is absent."""
    return terms.get(first, 0.0), terms.get(second, 0.0)


def _series(terms: Terms, names: tuple[str, ...]) -> tuple[float, ...]:
    """Returns a polynomial's coefficients, up to the last that is not 0."""
    values = [terms.get(name, 0.0) for name in names]
    while values and not values[-1]:
        values.pop()
    return tuple(values)


def _camera_matrix(size: Size, terms: Terms) -> dict[str, Any]:
    """Returns the arguments that all models with a camera matrix share."""
    return {"image_size": size, "focal": _pair(terms, "fx", "fy"), "centre": _pair(terms, "cx", "cy")}


def _fisheye(size: Size, terms: Terms) -> Lens:
    return KannalaBrandtLens(
        **_camera_matrix(size, terms),
        coefficients=tuple(terms[name] for name in FISHEYE_D),
        skew=terms.get("skew", 0.0),
    )


def _unified(size: Size, terms: Terms) -> Lens:
    return UnifiedLens(
        **_camera_matrix(size, terms),
        xi=terms.get("xi", 0.0),
        radial=(*_pair(terms, "k1", "k2"), terms.get("k3", 0.0)),
        denominator=_series(terms, ("k4", "k5", "k6")),
        tangential=_pair(terms, "p1", "p2"),
        prism=(*_pair(terms, "s1", "s2"), *_pair(terms, "s3", "s4")),
        skew=terms.get("skew", 0.0),
    )


def _stereographic(size: Size, terms: Terms) -> Lens:
    """Builds 2 f tan(theta / 2), which is the unified model with xi = 1 at twice the focal length."""
    return _unified(size, {**terms, "fx": 2 * terms["fx"], "fy": 2 * terms["fy"], "xi": 1.0})


def _thin_prism(size: Size, terms: Terms) -> Lens:
    return ThinPrismLens(
        **_camera_matrix(size, terms),
        radial=tuple(terms[name] for name in FISHEYE_D),
        tangential=_pair(terms, "p1", "p2"),
        prism=_pair(terms, "sx1", "sy1"),
    )


def _double_sphere(size: Size, terms: Terms) -> Lens:
    return DoubleSphereLens(**_camera_matrix(size, terms), xi=terms["xi"], alpha=terms["alpha"])


def _eucm(size: Size, terms: Terms) -> Lens:
    """Builds the extended unified model. With no beta, that is Basalt's ucm."""
    return ExtendedUnifiedLens(**_camera_matrix(size, terms), alpha=terms["alpha"], beta=terms.get("beta") or 1.0)


def _radial_poly(size: Size, terms: Terms) -> Lens:
    """Builds WoodScape's model, whose centre is measured from the middle of the image."""
    if min(terms["k1"], terms["aspect_ratio"]) <= 0:
        raise InputError("'k1' and 'aspect_ratio' must be positive. Restore the file.")
    return AnglePolynomialLens(
        image_size=size,
        centre=((size[0] - 1) / 2 + terms["cx_offset"], (size[1] - 1) / 2 + terms["cy_offset"]),
        coefficients=_series(terms, ANGLE_POWERS),
        aspect=terms["aspect_ratio"],
    )


def _polyfisheye(size: Size, terms: Terms) -> Lens:
    """Builds VINS-Fisheye's model: theta + k2 theta^2 + ... + k7 theta^7, and then K."""
    fx = terms["fx"]
    return AnglePolynomialLens(
        image_size=size,
        centre=_pair(terms, "cx", "cy"),
        coefficients=(fx, *(fx * k for k in _series(terms, ANGLE_POWERS[1:]))),
        aspect=terms["fy"] / fx,
        shear=terms.get("skew", 0.0) / fx,
    )


def _scaramuzza(size: Size, terms: Terms) -> Lens:
    """Builds Scaramuzza's model from the terms of one of the toolbox's ports.

    The toolbox's ports put x first: (u - cx, v - cy) = [[c, d], [e, 1]] (x, y). Their z points either way. OcamLens has
    its 1 in the other corner, so the radius is rescaled by c.
    """
    c, d, e = terms["c"], terms["d"], terms["e"]
    if c <= 0 or not terms["a0"]:
        raise InputError("the affine term c must be positive, and the polynomial must not start with 0. Restore them.")
    sign = -1 if terms["a0"] > 0 else 1
    coefficients = tuple(sign * a * c ** (1 - power) for power, a in enumerate(_series(terms, RADIUS_POWERS)))
    centre = _pair(terms, "cx", "cy")
    return OcamLens(image_size=size, centre=centre, coefficients=coefficients, affine=(1 / c, e / c, d / c))


MODELS = {
    "fisheye": ForeignModel(_fisheye, PINHOLE + FISHEYE_D, ("skew",)),
    "pinhole": ForeignModel(_unified, PINHOLE, ("skew", *PINHOLE_D)),
    "omni": ForeignModel(_unified, ("xi", *PINHOLE), ("skew", *PINHOLE_D)),
    "double_sphere": ForeignModel(_double_sphere, ("xi", "alpha", *PINHOLE)),
    "eucm": ForeignModel(_eucm, ("alpha", "beta", *PINHOLE)),
    "ucm": ForeignModel(_eucm, ("alpha", *PINHOLE)),
    "stereographic": ForeignModel(_stereographic, PINHOLE),
    "thin_prism": ForeignModel(_thin_prism, PINHOLE + THIN_PRISM_D),
    "radial_poly": ForeignModel(_radial_poly, ("cx_offset", "cy_offset", "aspect_ratio", *FISHEYE_D), ANGLE_POWERS),
    "polyfisheye": ForeignModel(_polyfisheye, PINHOLE + ANGLE_POWERS[1:7], ("skew",)),
    "scaramuzza": ForeignModel(_scaramuzza, ("cx", "cy", "c", "d", "e", *RADIUS_POWERS[:3]), RADIUS_POWERS),
}
