"""The reports of a rig, of one camera's mount, and of a refusal: each one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape
from string import Template

from ...errors import InputError
from ...geometry.arrays import Image
from ...geometry.pixels import size_of
from ...quality.verdict import Judged
from ...rig import Rig
from ...solve.rig.estimate import Marks
from ...workflows.rig.mount import MountSolution
from ...workflows.rig.snapshot import ShownRefusal, Snapshot
from ...workflows.rig.solution import RigSolution, describe_step
from ..drawing import canvas_from, draw_curves, draw_dots
from ..templates import page
from .charts import html_table, image_tag
from .seams import draw_seam

PICTURE_SIDE = 800  # px of a camera's picture
YELLOW, RED, CYAN, GREEN = (40, 235, 255), (50, 50, 255), (255, 230, 0), (80, 230, 60)
FROM_ABOVE = "Lines on the floor should run straight through the seams, and circles be round."
ALL_ROUND = "All round. What is far away should run straight through the seams."


def render_rig_report(solution: RigSolution, name: str) -> str:
    """Returns the page for the rig file of this name."""
    mounts = []
    for camera, (degrees, metres) in solution.bounds.items():
        bound = f"{metres * 1000:.1f} mm, {degrees:.2f}°" if solution.rig.has_scale else f"{degrees:.2f}°"
        mounts.append((*_mount_row(solution.rig, camera), bound))
    steps = {link.cameras: describe_step(link.step, link) for link in solution.links}
    links = [
        (" and ".join(link.cameras), str(link.points), steps[link.cameras], describe_step(link.worst_step, link))
        for link in solution.links
    ]
    tables = section(
        f"Mounts of {name}",
        "Metres and degrees. The bounds are 95% sure if the lenses are right.",
        html_table(("Camera", "x, y, height", "Roll, pitch, yaw", "Bound"), mounts),
    )
    if links:
        tables += section(
            "Overlaps",
            "How far apart two cameras put the points that both see.",
            html_table(("Cameras", "Points", "Median", "Nine in ten"), links),
        )
    advice = FROM_ABOVE if solution.is_on_floor else ALL_ROUND
    picture = section("The stitched picture", advice, image_tag(solution.picture, "The cameras' frames, stitched"))
    snapshot = solution._snapshot
    captions = {pair: f", {step} apart" for pair, step in steps.items()} or dict.fromkeys(_neighbours(solution.rig), "")
    details = _seams(snapshot, captions) + _used(snapshot)
    return judged_page(f"Rig report: {name}", solution, columns(picture, tables) + details)


def render_mount_report(solution: MountSolution, name: str) -> str:
    """Returns the page for the view file of this name."""
    advice = f"{solution.figures()} Forward is up. The floor's lines should be straight and square."
    picture = section("The floor from above", advice, image_tag(solution.picture, "The floor from above"))
    return judged_page(f"Mount report: {name}", solution, columns(picture, _used(solution._snapshot)))


def render_refusal_report(refusal: ShownRefusal, name: str) -> str:
    """Returns the page that shows what was seen, and the best attempt if there was one."""
    snapshot, rig = refusal.snapshot, refusal.snapshot.rig
    body = _used(snapshot)
    with suppress(InputError):  # an attempt may be too wild for any view
        if rig is not None:
            picture = image_tag(snapshot.stitched(), "The best attempt, stitched")
            mounts = html_table(
                ("Camera", "x, y, height", "Roll, pitch, yaw"), [_mount_row(rig, c) for c in rig.cameras]
            )
            body += columns(
                section("The best attempt", FROM_ABOVE if rig.has_ground else ALL_ROUND, picture),
                section("Its mounts", "They were refused. Do not use them.", mounts),
            )
            body += _seams(snapshot, dict.fromkeys(_neighbours(rig), ""))
    verdict = "Refused: the pictures support no result."
    return _page(f"Refusal: {name}", "doubtful", verdict, str(refusal).splitlines(), body)


def judged_page(title: str, result: Judged, body: str) -> str:
    """Returns a page with a result's verdict and remarks above the HTML of `body`."""
    tone = "doubtful" if result.doubtful else "" if result.good else "warned"
    return _page(title, tone, result.verdict, (*result.warnings, *result.notes), body)


def _page(title: str, tone: str, verdict: str, remarks: Sequence[str], body: str) -> str:
    paragraphs = "".join(f"<p>{escape(text)}</p>" for text in remarks)
    return Template(page("rig")).substitute(
        title=escape(title), tone=tone, verdict=escape(verdict), remarks=paragraphs, body=body
    )


def _seams(snapshot: Snapshot | None, captions: Mapping[tuple[str, str], str]) -> str:
    """Returns the section with each pair's overlay, or nothing if there is none."""
    if snapshot is None or snapshot.rig is None:
        return ""
    figures = [
        (seam[0], f"{pair[0]} (magenta) and {pair[1]} (green){caption}; {seam[1]}")
        for pair, caption in captions.items()
        if set(pair) <= snapshot.pictures.keys() and (seam := draw_seam(snapshot.rig, snapshot.pictures, pair))
    ]
    doubled = "What stands on the floor" if snapshot.rig.has_ground else "What is nearer or farther"
    advice = (
        "Both cameras, overlaid. Edges are grey where they agree, and have coloured fringes where they do not. "
        f"{doubled} shows twice even in a right rig. What only one of them sees is dimmed."
    )
    return section("The seams", advice, _figures(figures)) if figures else ""


def _used(snapshot: Snapshot | None) -> str:
    """Returns the section with each camera's picture and its marks."""
    if snapshot is None:
        return ""
    figures = []
    for name, picture in snapshot.pictures.items():
        canvas, size, marks = canvas_from(picture, PICTURE_SIDE), size_of(picture), snapshot.marks.get(name, Marks())
        draw_curves(canvas, list(marks.lines), size, YELLOW, 2)
        draw_dots(canvas, marks.matches, size, CYAN, 5)
        draw_dots(canvas, marks.corners, size, RED, 6)
        draw_dots(canvas, marks.tracks, size, YELLOW, 3)
        draw_dots(canvas, marks.ground, size, GREEN, 3)
        counts = [f"{len(found)} {kind}" for kind, found in vars(marks).items() if len(found)]
        figures.append((canvas, f"{name}: {', '.join(counts) or 'nothing marked'}"))
    advice = (
        "Straight edges are yellow, corners of mats, tags and boards red, and points that another camera sees too "
        "cyan. A carried board's corners are from other moments than the picture."
    )
    if any(len(marks.tracks) for marks in snapshot.marks.values()):
        advice = (
            "A sample of the features that were followed, from the whole drive: green on the ground, and yellow above "
            "it. None should lie on the vehicle's own body."
        )
    return section("What was used", advice, _figures(figures))


def _neighbours(rig: Rig) -> list[tuple[str, str]]:
    """Returns each camera with the next one round the vehicle."""
    names = sorted(rig.cameras, key=lambda name: rig.cameras[name].mount.yaw % 360)
    return list(zip(names, names[1:] + names[:1] * (len(names) > 2), strict=False))


def _mount_row(rig: Rig, camera: str) -> tuple[str, str, str]:
    m = rig.cameras[camera].mount
    return camera, f"{m.x:.3f}, {m.y:.3f}, {m.height:.3f}", f"{m.roll:.2f}, {m.pitch:.2f}, {m.yaw:.2f}"


def _figures(figures: Iterable[tuple[Image, str]]) -> str:
    tags = (
        f"<figure>{image_tag(image, text)}<figcaption>{escape(text)}</figcaption></figure>" for image, text in figures
    )
    return f'<div class="grid">{"".join(tags)}</div>'


def section(heading: str, advice: str, html: str) -> str:
    """Returns a heading and a line of advice, both escaped, above some HTML."""
    return f'<h2>{escape(heading)}</h2><p class="aside">{escape(advice)}</p>{html}'


def columns(*sections: str) -> str:
    """Returns pieces of HTML side by side, or below each other on a narrow screen."""
    return f'<div class="grid">{"".join(f"<section>{html}</section>" for html in sections)}</div>'
