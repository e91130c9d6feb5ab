"""Writes a rig as Kalibr's camchain, as the files of a visual-inertial odometry, or as links and joints for a URDF."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from ....errors import InputError, naming
from ....geometry.arrays import Rays, length
from ....geometry.pixels import pixel_grid
from ....geometry.window import WHOLE_FRAME
from ....lens import KannalaBrandtLens, Lens
from ....lens.models.radial import incidence
from ....rig import (
    BASE_LINK,
    RIG_FLAGS,
    Imu,
    Rig,
    RigCamera,
    base_frame_warning,
    optical_frame,
    vehicle_from_camera,
    vehicle_from_imu,
)
from ...documents import dump_yaml
from ...files.imu_file import imu_section
from .. import ros
from ..chains import IMU_KEY, NAME_KEY, VEHICLE_KEY, matrix_rows
from . import basalt, kalibr, opencv, openvins, orbslam3
from .lens_export import POOR_FIT_PX, Export, export_lens, fitted_lens

RIG_FORMATS = ("kalibr", "urdf", "openvins", "orbslam3", "basalt", "opencv", "ros")
PAIR_FORMATS = ("orbslam3", "basalt", "opencv", "ros")  # those in which two cameras can be chosen
OPENVINS_MODELS = ("pinhole-equi", "pinhole-radtan")  # it takes any other for the second
SAME_TIME = 5e-4  # s; a smaller offset turns a brisk hand's picture by a fifth of a pixel
OPTICAL_RPY = (-90.0, 0.0, -90.0)  # degrees, from a body frame to its optical frame (REP 103)
OVERLAP_SAMPLES = 32  # pixels along an image's longer side, whose rays are looked for in the other cameras


@dataclass(frozen=True)
class RigExport:
    """The text of another tool's file, and what it does not hold exactly."""

    format_name: str
    text: str
    lenses: dict[str, Export] = field(default_factory=dict)  # each camera's fit; a URDF holds no lenses
    warnings: tuple[str, ...] = ()
    imu_text: str | None = None  # the IMU's own file, which Kalibr and OpenVINS want beside the cameras'
    camera_texts: dict[str, str] = field(default_factory=dict)  # for ROS, each camera's file; `text` is the left one's

    def summary(self) -> str:
        """Returns a line for each lens and each warning, for the user."""
        fits = [f"{name}: {export.summary()}" for name, export in self.lenses.items()]
        return "\n".join([*fits, *(f"Warning: {warning}" for warning in self.warnings)])


def export_rig(
    rig: Rig,
    format_name: str,
    model: str | None = None,
    *,
    base_frame: str = BASE_LINK,
    pair: str | Sequence[str] | None = None,
) -> RigExport:
    """Returns the rig and its IMU as the text of another tool's file. No file is written.

    `format_name` is kalibr, openvins, orbslam3, basalt, urdf for a fragment of one, or for a stereo pair opencv or ros.
    `model` is that tool's lens model, and `base_frame` the link to which a URDF fixes the cameras. `pair` names two
    cameras, as for a StereoPair.
    """
    if not isinstance(rig, Rig):
        raise InputError(f"Expected a rig, not a {type(rig).__name__}. Use load_rig(path).")
    if format_name not in RIG_FORMATS:
        raise InputError(
            f"A rig cannot be exported as {format_name!r}. Choose one of {', '.join(RIG_FORMATS)}, or export one "
            "camera's lens file."
        )
    if format_name == "urdf" and model is not None:
        raise InputError("A URDF holds no lenses. Leave the model out.")
    if pair and format_name not in PAIR_FORMATS:
        raise InputError(f"--pair {pair} is for the formats {', '.join(PAIR_FORMATS)}. Leave it out.")
    rig, reordered = _with_pair_first(rig, format_name, pair)
    writers = {"kalibr": _camchain, "openvins": _openvins, "orbslam3": _orbslam3, "basalt": _basalt}
    writers |= {"opencv": partial(_rectified, "opencv"), "ros": partial(_rectified, "ros")}
    export = _urdf(rig, base_frame) if format_name == "urdf" else writers[format_name](rig, model)
    export = replace(export, warnings=(*reordered, *export.warnings, *_imu_warnings(rig, format_name)))
    if len({(c.mount.x, c.mount.y, c.mount.height) for c in rig.cameras.values()}) < len(rig.cameras):
        rough = "Several cameras stand on one spot, as in a rough rig. Find their mounts first, with the rig command."
        return replace(export, warnings=(*export.warnings, rough))
    return export


def _with_pair_first(rig: Rig, format_name: str, pair: str | Sequence[str] | None) -> tuple[Rig, list[str]]:
    """Returns the rig with the left and the right camera first, if the tool wants that; and a warning if they move.

    A `pair` that was asked for is all that stays.
    """
    from ....rectify.stereo import align_pair, choose_pair  # it imports OpenCV, which other exports do without

    names = choose_pair(rig, pair) if pair or format_name in ("opencv", "ros") else None
    kept = names or list(rig.cameras)
    if names or format_name == "orbslam3":
        with suppress(InputError):  # two cameras that are no stereo pair keep their order
            poses = {name: vehicle_from_camera(rig.cameras[name].mount) for name in names or choose_pair(rig)}
            kept = list(dict.fromkeys([*align_pair(poses)[0], *kept]))
    is_moved = kept[:2] != list(rig.cameras)[:2]
    warnings = [f"The first camera in the file is {kept[0]}, and the second {kept[1]}."] if is_moved else []
    return replace(rig, cameras={name: rig.cameras[name] for name in kept}), warnings


def _rectified(format_name: str, rig: Rig, model: str | None) -> RigExport:
    """Writes a left and a right lens, with the R and P that turn their own images into a row-aligned pair."""
    from ....rectify.stereo import StereoPair

    sizes = {camera.lens.image_size for camera in rig.cameras.values()}
    if len(sizes) > 1:
        raise InputError("That tool wants one image size for both cameras. Use the stereo command or node instead.")
    ((width, height),) = sizes
    pair, fits = StereoPair(rig, width=width, height=height), _fits(rig, format_name, model)
    if len({fit.model for fit in fits.values()}) > 1:
        raise InputError("The two lenses' best models differ, and that tool has one for both. Name the --model.")
    lenses = {name: fitted_lens(camera.lens, fits[name]) for name, camera in pair.rig.cameras.items()}
    projections = {name: np.asarray(pair.projection_matrix(name)) for name in lenses}
    warnings = (*pair.warnings(), *_windows(rig, "ROS" if format_name == "ros" else "OpenCV"))
    if format_name == "ros":
        texts = {name: ros.write(lens, name, pair.rotations[name], projections[name]) for name, lens in lenses.items()}
        return RigExport("ros", texts[pair.left], fits, warnings, camera_texts=texts)
    left, right = (vehicle_from_camera(rig.cameras[name].mount) for name in lenses)
    rotations = [pair.rotations[name] for name in lenses]
    text = opencv.write_pair([*lenses.values()], right.inverse() @ left, rotations, [*projections.values()])
    return RigExport("opencv", text, fits, warnings)


def _camchain(rig: Rig, model: str | None) -> RigExport:
    """Writes the cameras as cam0, cam1 and so on, in the rig's order."""
    cameras = list(rig.cameras.values())
    poses = [vehicle_from_camera(camera.mount) for camera in cameras]
    fits, document, imu = _fits(rig, "kalibr", model), {}, _placed_imu(rig)
    for index, (name, camera) in enumerate(rig.cameras.items()):
        section: dict[str, Any] = {NAME_KEY: name}
        if index:
            section["T_cn_cnm1"] = matrix_rows(poses[index].inverse() @ poses[index - 1])
        else:
            section[VEHICLE_KEY] = matrix_rows(poses[0].inverse())
            section |= {flag: bool(getattr(rig, flag)) for flag in RIG_FLAGS}
        if imu is not None:
            section["T_cam_imu"] = matrix_rows(poses[index].inverse() @ vehicle_from_imu(imu))
            section |= {"timeshift_cam_imu": float(imu.time_offsets[name])} if name in imu.time_offsets else {}
        if imu is not None and not index:
            section[IMU_KEY] = {
                key: own for key, own in imu_section(imu).items() if key not in ("mount", "time_offsets")
            }
        overlaps = [at for at, other in enumerate(cameras) if at != index and _overlap(camera, other)]
        section |= yaml.safe_load(fits[name].text)["cam0"]
        document[f"cam{index}"] = section | {"cam_overlaps": overlaps, "rostopic": camera.topic or f"/{name}/image_raw"}
    return RigExport(
        "kalibr", dump_yaml(document), fits, _windows(rig, "Kalibr"), kalibr.write_imu(imu) if imu else None
    )


def _openvins(rig: Rig, model: str | None) -> RigExport:
    if (imu := _placed_imu(rig)) is None:
        raise InputError("OpenVINS needs an IMU's pose, and this file has none. Run the imu command first.")
    chain = _camchain(rig, model)
    if any(fit.model not in OPENVINS_MODELS for fit in chain.lenses.values()):
        raise InputError(f"OpenVINS has no model {model!r}. Choose {' or '.join(OPENVINS_MODELS)}.")
    text = openvins.write_cameras(yaml.safe_load(chain.text))
    fits = {name: replace(fit, format_name="openvins", nearer=None) for name, fit in chain.lenses.items()}
    return RigExport("openvins", text, fits, _windows(rig, "OpenVINS"), openvins.write_imu(imu))


def _orbslam3(rig: Rig, model: str | None) -> RigExport:
    """Writes the first camera, and the second as its stereo partner."""
    names, imu = list(rig.cameras), _placed_imu(rig)
    pair = replace(rig, cameras={name: rig.cameras[name] for name in names[:2]})
    fits, poses = _fits(pair, "orbslam3", model), [vehicle_from_camera(c.mount) for c in pair.cameras.values()]
    lenses = [fitted_lens(camera.lens, fits[name]) for name, camera in pair.cameras.items()]
    if len({(fit.model, lens.image_size) for fit, lens in zip(fits.values(), lenses, strict=True)}) > 1:
        raise InputError("ORB-SLAM3 has one model and one image size for both cameras. Export each one's lens file.")
    first_from_second = poses[0].inverse() @ poses[1] if poses[1:] else None
    text = orbslam3.write_rig(
        lenses, first_from_second, imu, vehicle_from_imu(imu).inverse() @ poses[0] if imu else None
    )
    left_out = [
        f"ORB-SLAM3 takes two cameras, so {', '.join(names[2:])} is left out. Choose the two with --pair A,B."
    ] * (len(names) > 2)
    return RigExport("orbslam3", text, fits, (*_windows(pair, "ORB-SLAM3"), *left_out, *_orbslam3_misreading(lenses)))


def _orbslam3_misreading(lenses: Sequence[Lens]) -> Iterator[str]:
    """Yields a warning if it matters that ORB-SLAM3's Settings.cc gives a second fisheye the first one's k1 to k4."""
    first, second = lenses[0], lenses[-1]
    if isinstance(first, KannalaBrandtLens) and isinstance(second, KannalaBrandtLens):
        rays = second.unproject(pixel_grid(second.image_size, max(1, max(second.image_size) // OVERLAP_SAMPLES)))
        rays = rays[rays[..., 2] > 0]  # it unprojects no others
        misread = replace(second, coefficients=first.coefficients)
        if (error := np.nan_to_num(length(misread.project(rays) - second.project(rays))).max(initial=0)) > POOR_FIT_PX:
            yield (
                f"ORB-SLAM3 as published reads Camera1.k1 to k4 for the second camera too, which is up to "
                f"{error:.1f} px wrong here. In readCamera2 of its src/Settings.cc, change those four names to Camera2."
            )


def _basalt(rig: Rig, model: str | None) -> RigExport:
    """Writes every camera. Without an IMU, the first camera's frame stands for it."""
    fits, imu = _fits(rig, "basalt", model), _placed_imu(rig)
    poses = [vehicle_from_camera(camera.mount) for camera in rig.cameras.values()]
    imu_from_vehicle = (vehicle_from_imu(imu) if imu else poses[0]).inverse()
    lenses = [fitted_lens(camera.lens, fits[name]) for name, camera in rig.cameras.items()]
    text = basalt.write_rig(lenses, [imu_from_vehicle @ pose for pose in poses], imu or Imu(), _first_offset(rig))
    return RigExport("basalt", text, fits, _windows(rig, "Basalt"))


def _fits(rig: Rig, format_name: str, model: str | None) -> dict[str, Export]:
    fits = {}
    for name, camera in rig.cameras.items():
        with naming(f"Camera '{name}'"):
            fits[name] = export_lens(camera.lens, format_name, model)
    return fits


def _windows(rig: Rig, tool: str) -> tuple[str, ...]:
    return tuple(
        f"'{name}' is the {camera.window} of its frames, which {tool} cannot say. Publish that part on its own topic."
        for name, camera in rig.cameras.items()
        if camera.window != WHOLE_FRAME
    )


def _placed_imu(rig: Rig) -> Imu | None:
    """Returns the rig's IMU, if its whole pose is known."""
    return rig.imu if rig.imu is not None and rig.imu.position is not None else None


def _first_offset(rig: Rig) -> float:
    return 0.0 if rig.imu is None else rig.imu.time_offsets.get(next(iter(rig.cameras)), 0.0)


def _imu_warnings(rig: Rig, format_name: str) -> Iterator[str]:
    """Yields a sentence for each thing about the IMU that the file lacks, or that its tool passes over."""
    if (imu := rig.imu) is None or format_name in ("opencv", "ros"):
        return
    if imu.position is None:
        outcome = "its link is at the origin" if format_name == "urdf" else "it is left out"
        yield f"Only the IMU's rotation is known, so {outcome}. Give its x, y and z, or run the imu command."
    if imu.position is None or format_name == "urdf":
        return
    if imu.noise is None:
        yield "The IMU's noise is not known, so common figures were written. Put in your own."
    if format_name == "kalibr":
        return
    if not imu.time_offsets:
        yield "The time offset between the cameras and the IMU is not known. Run the imu command."
    elif np.ptp(list(imu.time_offsets.values())) > SAME_TIME:
        yield "The cameras' time offsets differ, and this tool has one for all. Trigger the cameras together."
    if format_name != "openvins" and abs(offset := _first_offset(rig)) > SAME_TIME:
        tool = "ORB-SLAM3 has no" if format_name == "orbslam3" else "Basalt's odometry passes over the"
        yield f"{tool} time offset. Add {1000 * offset:.2f} ms to each frame's stamp before you hand it over."
    if format_name == "orbslam3" and {*imu.gyroscope_scale, *imu.accelerometer_scale} != {1}:
        yield "ORB-SLAM3 has no scale factors. Divide the IMU's readings by those in the rig file."
    if imu.shutters:
        yield f"The shutter of {', '.join(imu.shutters)} rolls, which this tool does not model. Avoid fast turns."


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
    for text in (base_frame, *rig.cameras, *([rig.imu.frame] if rig.imu else [])):
        if not text or not text.isprintable():
            raise InputError(f"{text!r} cannot name a link. Use printable characters.")
    robot = ElementTree.Element("robot", name="camera_rig")
    for name, camera in rig.cameras.items():
        mount, link = camera.mount, f"{name}_camera_link"
        _add_link(robot, base_frame, link, (mount.x, mount.y, mount.height), (mount.roll, mount.pitch, mount.yaw))
        _add_link(robot, link, optical_frame(name), (0, 0, 0), OPTICAL_RPY)
    if (imu := rig.imu) is not None:
        is_taken = imu.frame in (base_frame, *(each.get("name") for each in robot))  # a driver may borrow a frame
        link = f"{imu.frame}_imu" if is_taken else imu.frame
        _add_link(robot, base_frame, link, imu.position or (0, 0, 0), (imu.roll, imu.pitch, imu.yaw))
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
