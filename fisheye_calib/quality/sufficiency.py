"""Judges whether there is enough data, in enough of the image, and says where to put the target next."""

from __future__ import annotations

from collections.abc import Sequence

from ..detect.coverage import Coverage, measure_coverage
from ..detect.visible_area import visible_area
from ..errors import CalibrationError
from ..geometry.arrays import length
from ..observations import Observation, Reject
from ..solve.refine.fit import Fit

MIN_POSITIONS = 3  # with fewer, none can be held out, so nothing checks the result
MAX_LISTED = 20  # rejects in one message
TOO_CENTRAL = 0.45  # of the visible radius: data that ends here says nothing of the rim
HUDDLED, HUDDLED_REACH = 0.2, 0.75  # the same, for positions that are all centred within the first figure
WIDE_DEG = 60.0  # half-angle from which a lens is too wide to extrapolate
AMPLE_DEG = 75.0  # covered angle that is never refused, in case a dark room hides the image circle
SHORT_OF_RIM = 0.88  # of the visible radius
BARE_SECTOR = 0.6  # of the way to the rim
MAX_BARE_SECTORS = 2  # a bumper or a housing may hide so many
NAMED_GAPS = 4  # parts of the image in one piece of advice


def require_positions(observations: Sequence[Observation], rejects: Sequence[Reject]) -> None:
    """Raises CalibrationError, with what was left out and where to go next, if there are too few."""
    if len(observations) >= MIN_POSITIONS:
        return
    advice = "Start with the centre of the image."
    if observations:
        advice = coverage_advice(measure_coverage(observations, visible_area(observations)))
    message = (
        f"Too few usable positions: {len(observations)}, and at least {MIN_POSITIONS} different ones are needed. "
        + advice
    )
    dropped = [str(reject) for reject in rejects if reject.kind == "position"]
    if dropped:
        message = "\n  ".join([f"{message} Left out:", *dropped[:MAX_LISTED]])
    raise CalibrationError(message)


def coverage_advice(coverage: Coverage) -> str:
    """Returns one sentence on where more data would help most."""
    if not coverage.gaps:
        return "Add positions at other angles and distances."
    return f"Next, put the screen or board at the {', then the '.join(coverage.gaps[:NAMED_GAPS])} of the image."


def coverage_warnings(fit: Fit, coverage: Coverage, covered_deg: float) -> list[str]:
    """Raises CalibrationError if the data is too central to determine the lens."""
    area = coverage.area
    radius = length(area.rim() - area.centre).max()
    reach = length(fit.points - area.centre).max() / radius
    huddled = max(length(o.points.mean(axis=0) - area.centre) for o in fit.used_observations) < HUDDLED * radius
    central = reach < TOO_CENTRAL or (huddled and reach < HUDDLED_REACH and covered_deg / reach > WIDE_DEG)
    if central and covered_deg < AMPLE_DEG:
        raise CalibrationError(
            f"Every position is near the centre: the data ends {covered_deg:.0f}° from the axis, {reach:.0%} of the "
            f"way to the rim, and cannot determine the lens. {coverage_advice(coverage)}"
        )
    if reach < SHORT_OF_RIM:
        return [
            f"The data ends {covered_deg:.0f}° from the axis, short of the rim; beyond that the lens is a guess. "
            + coverage_advice(coverage)
        ]
    if sum(sector < BARE_SECTOR for sector in coverage.sector_reach) > MAX_BARE_SECTORS:
        return [f"Part of the rim was never covered, so the lens is unchecked there. {coverage_advice(coverage)}"]
    return []
