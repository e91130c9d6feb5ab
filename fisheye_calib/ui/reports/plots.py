"""Charts of values against time, as inline SVG."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Literal, NamedTuple

import numpy as np

from ...geometry.arrays import Floats

WIDTH, HEIGHT = 520, 170
LEFT, RIGHT, TOP, BOTTOM = 52, 10, 22, 20  # the margins
MOST_POINTS = 1000  # of a trace; of more, each stretch keeps its least and its greatest
STYLES = {
    "line": 'fill="none" stroke-width="1.3"',
    "dots": 'fill="none" stroke-width="2.4" stroke-linecap="round"',
    "band": 'fill-opacity=".15" stroke-width="0"',
}


class Trace(NamedTuple):
    """N values at rising times. A band has (N, 2) values: its lower edge and its upper."""

    times: Floats
    values: Floats
    colour: str
    style: Literal["line", "dots", "band"] = "line"
    label: str = ""


def time_chart(title: str, traces: Sequence[Trace], seconds: tuple[float, float], least_range: float = 0.0) -> str:
    """Draws the traces between two times. The vertical axis spans `least_range` or more."""
    every = np.concatenate([np.ravel(trace.values) for trace in traces])
    middle, half = (every.max() + every.min()) / 2, 0.55 * max(float(np.ptp(every)), least_range, 1e-9)

    def x(times: Floats) -> Floats:
        return np.round(np.interp(times, seconds, (LEFT, WIDTH - RIGHT)), 1)

    def y(values: Floats) -> Floats:
        return np.round(np.interp(values, (middle - half, middle + half), (HEIGHT - BOTTOM, TOP)), 1)

    parts = [f'<text x="{LEFT}" y="14" font-weight="bold">{escape(title)}</text>']
    for tick in _ticks(*seconds, 8):
        parts.append(f'<path d="M{x(tick)} {TOP}V{HEIGHT - BOTTOM}" stroke="#dde"/>')
        parts.append(f'<text x="{x(tick)}" y="{HEIGHT - 5}" text-anchor="middle">{tick:g} s</text>')
    for tick in _ticks(middle - half, middle + half, 5):
        parts.append(f'<path d="M{LEFT} {y(tick)}H{WIDTH - RIGHT}" stroke="#dde"/>')
        parts.append(f'<text x="{LEFT - 5}" y="{y(tick)}" dy="4" text-anchor="end">{tick + 0:.5g}</text>')
    for times, values, colour, style, _ in traces:
        if style == "band":
            times, values = np.r_[times, times[::-1]], np.r_[values[:, 0], values[::-1, 1]]
        else:
            times, values = _thinned(times, values)
        points = [f"{a:g} {b:g}" for a, b in zip(x(times), y(values), strict=True)]
        path = "".join(f"M{point}h0" for point in points) if style == "dots" else "M" + "L".join(points)
        fill = f'fill="{colour}" ' * (style == "band")
        parts.append(f'<path d="{path}" stroke="{colour}" {fill}{STYLES[style]}/>')
    key = " ".join(f'<tspan dx="6" fill="{each.colour}">{escape(each.label)}</tspan>' for each in traces if each.label)
    parts.append(f'<text x="{WIDTH - RIGHT}" y="14" text-anchor="end">{key}</text>')
    size = f'viewBox="0 0 {WIDTH} {HEIGHT}" font-size="12"'
    return f'<svg role="img" aria-label="{escape(title)}" {size}>{"".join(parts)}</svg>'


def _ticks(low: float, high: float, most: int) -> Floats:
    """Returns round values between two, at 1, 2 or 5 times a power of ten."""
    steps = 10 ** np.floor(np.log10((high - low) / most)) * np.array([1, 2, 5, 10])
    step = steps[np.argmax(steps >= (high - low) / most)]
    return np.asarray(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1))


def _thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    if len(times) <= MOST_POINTS:
        return times, values
    parts = np.array_split(np.arange(len(times)), MOST_POINTS // 2)
    kept = np.unique([(part[values[part].argmin()], part[values[part].argmax()]) for part in parts])
    return times[kept], values[kept]
