"""The rig's report: one self-contained HTML page."""

from __future__ import annotations

from html import escape
from string import Template

from ...workflows.rig.solution import RigSolution, describe_step
from ..templates import page
from .charts import html_table, image_tag


def render_rig_report(solution: RigSolution, name: str) -> str:
    """`name` is the rig file's."""
    mounts = [
        (
            camera,
            f"{mount.x:.3f}, {mount.y:.3f}, {mount.height:.3f}",
            f"{mount.roll:.2f}, {mount.pitch:.2f}, {mount.yaw:.2f}",
            f"{solution.bounds[camera][1] * 1000:.1f} mm, {solution.bounds[camera][0]:.2f}°",
        )
        for camera, mount in ((camera, each.mount) for camera, each in solution.rig.cameras.items())
    ]
    links = [
        (
            " and ".join(link.cameras),
            str(link.points),
            describe_step(link.step, link),
            describe_step(link.worst_step, link),
        )
        for link in solution.links
    ]
    advice = "Lines on the floor should run straight through the seams, and circles be round."
    if not solution.is_on_floor:
        advice = "All round. What is far away should run straight through the seams."
    return Template(page("rig")).substitute(
        name=escape(name),
        tone="warned" if solution.warnings else "",
        verdict=escape(solution.verdict),
        remarks="".join(f"<p>{escape(text)}</p>" for text in (*solution.warnings, *solution.notes)),
        advice=advice,
        picture=image_tag(solution.picture, "The cameras' frames, stitched"),
        mounts=html_table(("Camera", "x, y, height", "Roll, pitch, yaw", "Bound"), mounts),
        links=html_table(("Cameras", "Points", "Median", "Nine in ten"), links),
    )
