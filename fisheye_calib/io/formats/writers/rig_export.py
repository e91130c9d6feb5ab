"""Writes a rig as Kalibr's camchain, or as links and joints for a URDF."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from ....errors import InputError, naming
from ....geometry.arrays import Rays
from ....geometry.pixels import pixel_grid
from ....geometry.window import WHOLE_FRAME
from ....lens.models.radial import incidence
from ....rig import BASE_LINK, RIG_FLAGS, Rig, RigCamera, base_frame_warning, optical_frame, vehicle_from_camera
from ...documents import dump_yaml
from ..chains import NAME_KEY, VEHICLE_KEY, matrix_rows
from .lens_export import Export, export_lens

RIG_FORMATS = ("kalibr", "urdf")
OPTICAL_RPY = (-90.0, 0.0, -90.0)  # degrees, from a body frame to its optical frame (REP 103)
OVERLAP_SAMPLES = 32  # pixels along an image's longer side, whose rays are looked for in the other cameras


@dataclass(frozen=True)
class RigExport:
    """The text of another tool's file, and what it does not hold exactly."""

    format_name: str
    text: str
    lenses: dict[str, Export] = field(default_factory=dict)  # each camera's fit; a URDF holds no lenses
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """Returns a line for each lens and each warning, for the user."""
        fits = [f"{name}: {export.summary()}" for name, export in self.lenses.items()]
        return "\n".join([*fits, *(f"Warning: {warning}" for warning in self.warnings)])


def export_rig(rig: Rig, format_name: str, model: str | None = None, *, base_frame: str = BASE_LINK) -> RigExport:
    """Returns the rig as the text of a Kalibr camchain ("kalibr") or of a URDF fragment ("urdf"). No file is written.

    `model` is Kalibr's lens model, and `base_frame` the link to which a URDF fixes the cameras.
    """
    if not isinstance(rig, Rig):
        raise InputError(f"Expected a rig, not a {type(rig).__name__}. Use load_rig(path).")
    if format_name not in RIG_FORMATS:
        raise InputError(
            f"A rig cannot be exported as {format_name!r}. Choose {' or '.join(RIG_FORMATS)}, or export one camera's "
            "lens file."
        )
    if format_name == "urdf" and model is not None:
        raise InputError("A URDF holds no lenses. Leave the model out.")
    export = _camchain(rig, model) if format_name == "kalibr" else _urdf(rig, base_frame)
    if len({(c.mount.x, c.mount.y, c.mount.height) for c in rig.cameras.values()}) < len(rig.cameras):
        rough = "Several cameras stand on one spot, as in a rough rig. Find their mounts first, with the rig command."
        return replace(export, warnings=(*export.warnings, rough))
    return export


def _camchain(rig: Rig, model: str | None) -> RigExport:
    """Writes the cameras as cam0, cam1 and so on, in the rig's order."""
    cameras = list(rig.cameras.values())
    poses = [vehicle_from_camera(camera.mount) for camera in cameras]
    fits, document = {}, {}
    for index, (name, camera) in enumerate(rig.cameras.items()):
        with naming(f"Camera '{name}'"):
            fits[name] = export_lens(camera.lens, "kalibr", model)
        section: dict[str, Any] = {NAME_KEY: name}
        if index:
            section["T_cn_cnm1"] = matrix_rows(poses[index].inverse() @ poses[index - 1])
        else:
            section[VEHICLE_KEY] = matrix_rows(poses[0].inverse())
            section |= {flag: bool(getattr(rig, flag)) for flag in RIG_FLAGS}
        overlaps = [at for at, other in enumerate(cameras) if at != index and _overlap(camera, other)]
        section |= yaml.safe_load(fits[name].text)["cam0"]
        document[f"cam{index}"] = section | {"cam_overlaps": overlaps, "rostopic": camera.topic or f"/{name}/image_raw"}
    warnings = tuple(
        f"'{name}' is the {camera.window} of its frames, which Kalibr cannot say. Publish that part on its own topic."
        for name, camera in rig.cameras.items()
        if camera.window != WHOLE_FRAME
    )
    return RigExport("kalibr", dump_yaml(document), fits, warnings)


def _overlap(first: RigCamera, second: RigCamera) -> bool:
    """Tells whether there is a direction that both cameras see."""
    for source, target in ((first, second), (second, first)):
        size = source.lens.image_size
        rays = source.lens.unproject(pixel_grid(size, max(1, max(size) // OVERLAP_SAMPLES)))
        target_from_source = vehicle_from_camera(target.mount).inverse() @ vehicle_from_camera(source.mount)
        if len(_seen(target, _seen(source, rays) @ target_from_source.rotation.T)):
            return True
    return False


def _seen(camera: RigCamera, rays: Rays) -> Rays:
    """Returns those of the (..., 3) rays that fall inside the image and its circle, as (N, 3)."""
    pixels = camera.lens.project(rays)
    inside = ((pixels > 0) & (pixels < camera.lens.image_size)).all(axis=-1)
    return np.asarray(rays[inside & (np.degrees(incidence(rays)) < (camera.lens.field_angle_deg or 180))])


def _urdf(rig: Rig, base_frame: str) -> RigExport:
    """Writes for each camera a link with x along its axis, and its optical frame. The base link is the user's own."""
    for text in (base_frame, *rig.cameras):
        if not text or not text.isprintable():
            raise InputError(f"{text!r} cannot name a link. Use printable characters.")
    robot = ElementTree.Element("robot", name="camera_rig")
    for name, camera in rig.cameras.items():
        mount, link = camera.mount, f"{name}_camera_link"
        _add_link(robot, base_frame, link, (mount.x, mount.y, mount.height), (mount.roll, mount.pitch, mount.yaw))
        _add_link(robot, link, optical_frame(name), (0, 0, 0), OPTICAL_RPY)
    ElementTree.indent(robot)
    text, warning = ElementTree.tostring(robot, encoding="unicode"), base_frame_warning(rig, base_frame)
    return RigExport("urdf", f'<?xml version="1.0"?>\n{text}\n', warnings=(warning,) if warning else ())


def _add_link(
    robot: ElementTree.Element, parent: str, child: str, metres: tuple[float, ...], degrees: tuple[float, ...]
) -> None:
    """Adds a link, and the fixed joint that holds it."""
    ElementTree.SubElement(robot, "link", name=child)
    joint = ElementTree.SubElement(robot, "joint", name=f"{child}_joint", type="fixed")
    ElementTree.SubElement(joint, "parent", link=parent)
    ElementTree.SubElement(joint, "child", link=child)
    xyz, rpy = (" ".join(f"{value:.9g}" for value in values) for values in (metres, np.radians(degrees)))
    ElementTree.SubElement(joint, "origin", xyz=xyz, rpy=rpy)
