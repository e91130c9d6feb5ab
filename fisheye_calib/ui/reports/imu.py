"""The report of an IMU's calibration: one self-contained HTML page."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Floats, Vectors
from ...quality.imu import WANTED_RATE
from ...solve.motion.imu.comparison import Comparison, compare_readings
from ...workflows.imu.solve import Evidence, ImuSolution
from .charts import html_table
from .plots import Trace, time_chart
from .rig import columns, judged_page, section

AXIS_COLOURS = ("#c0392b", "#1d9050", "#2a78c2")
MEASURED, PREDICTED = "#e69f00", "#111"
LEAST_SPACING_RANGE = 1.0  # ms on a chart of stamps, so that rounding does not look like jitter


def render_imu_report(solution: ImuSolution, name: str, on_lenses: str) -> str:
    """Returns the page for the camchain of this name. `on_lenses` tells how well Kalibr's model holds each lens."""
    evidence = solution._evidence
    rates, forces = compare_readings(evidence.fit)
    seconds = float(evidence.fit.path.nodes[0]), float(evidence.fit.path.nodes[-1])
    gravity, biases, delay = evidence.assessment.gravity, evidence.assessment.biases, evidence.assessment.delay
    means, bounds = biases.values.mean(axis=0), biases.bounds.mean(axis=0)
    rows = [
        *solution.figures(),
        ("Gyroscope, mean bias", _triple(np.degrees(means[:3]), np.degrees(bounds[:3]), "°/s")),
        ("Accelerometer, mean bias", _triple(means[3:], bounds[3:], "m/s²")),
        (
            "Accelerometer, delay after the gyroscope",
            f"{1000 * delay.values.item():.2f} ± {1000 * delay.bounds.item():.2f} ms",
        ),
        ("Gravity, in the board's frame", _triple(gravity.values[0], gravity.bounds[0], "m/s²")),
    ]
    body = columns(
        section(
            f"Figures of {name}", f"The bounds are 95% sure if the lens is right. {on_lenses}", html_table((), rows)
        ),
        section(
            "How much each axis was excited",
            f"RMS about the mean, in the IMU's axes. Aim at {np.degrees(WANTED_RATE):.0f}°/s or more about each.",
            _excitation(rates.measured, forces.measured),
        )
        + section(
            "The stamps' spacing",
            "A steady clock gives a level line. Dots above it are dropped samples.",
            _spacings(evidence),
        ),
    )
    advice = (
        "The IMU's readings are orange. Black is what the pictures predict, through the fitted pose, clock and biases."
    )
    body += columns(
        section("Rates of turn", advice, _against("°/s", np.degrees(1), rates, seconds)),
        section(
            "Accelerations",
            "The same, with gravity. Both are means over a few frames.",
            _against("m/s²", 1, forces, seconds),
        ),
    )
    times = evidence.fit.path.bias_times
    body += columns(
        section(
            "The gyroscope's bias",
            "With its 95% bound. It should wander slowly.",
            _biases("°/s", times, np.degrees(biases.values[:, :3]), np.degrees(biases.bounds[:, :3]), seconds),
        ),
        section(
            "The accelerometer's bias",
            "One that follows the motion stands in for another error.",
            _biases("m/s²", times, biases.values[:, 3:], biases.bounds[:, 3:], seconds),
        ),
    )
    return judged_page(f"IMU report: {name}", solution, body)


def _triple(values: Floats, bounds: Floats, unit: str) -> str:
    return f"{', '.join(f'{value:.3f}' for value in values)} ± {bounds.max():.3f} {unit}"


def _excitation(rates: Vectors, forces: Vectors) -> str:
    rows = [
        (axis, f"{np.degrees(rate):.0f}°/s", "enough" if rate >= WANTED_RATE else "little", f"{force:.1f} m/s²")
        for axis, rate, force in zip("xyz", rates.std(axis=0), forces.std(axis=0), strict=True)
    ]
    slowest = float(np.sqrt(abs(np.linalg.eigvalsh(np.cov(rates.T))[0])))
    rows.append(
        ("The slowest direction", f"{np.degrees(slowest):.0f}°/s", "enough" if slowest >= WANTED_RATE else "little", "")
    )
    return html_table(("Axis", "Rate of turn", "", "Acceleration"), rows)


def _spacings(evidence: Evidence) -> str:
    clocks = {each.topic: each.clock for each in (evidence.sensors.gyroscope, evidence.sensors.accelerometer)}
    charts = []
    for name, clock in (clocks | {start.film.name: start.clock for start in evidence.starts}).items():
        times = clock.times - clock.times[0]
        trace = Trace(
            times[1:], 1000 * np.diff(clock.stamps), PREDICTED, "dots", f"jitter {1000 * clock.jitter:.2f} ms"
        )
        charts.append(time_chart(f"{name}, ms", [trace], (0.0, float(times[-1])), LEAST_SPACING_RANGE))
    return "".join(charts)


def _against(unit: str, factor: float, comparison: Comparison, seconds: tuple[float, float]) -> str:
    times, measured, predicted = comparison
    charts = []
    for axis, ours, theirs in zip("xyz", factor * measured.T, factor * predicted.T, strict=True):
        traces = [
            Trace(times, ours, MEASURED),
            Trace(times, theirs, PREDICTED, "dots", f"median miss {np.median(np.abs(ours - theirs)):.2g}"),
        ]
        charts.append(time_chart(f"{axis}, {unit}", traces, seconds))
    return "".join(charts)


def _biases(unit: str, times: Floats, values: Vectors, bounds: Vectors, seconds: tuple[float, float]) -> str:
    traces: list[Trace] = []
    for axis, colour, own, bound in zip("xyz", AXIS_COLOURS, values.T, bounds.T, strict=True):
        traces += [
            Trace(times, np.column_stack([own - bound, own + bound]), colour, "band"),
            Trace(times, own, colour, "line", axis),
        ]
    return time_chart(unit, traces, seconds)
