"""Reads and writes the rig file of docs/reference/formats.md. Kalibr's and Basalt's files are read as rigs too."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, LensWarning, MissingImageSize, naming
from ...geometry.pixels import Size, size_of
from ...geometry.window import Window
from ...limits import NAME_PATTERN, check_camera_count
from ...rig import MOUNT_FIELDS, RIG_FLAGS, Imu, Mount, Rig, RigCamera, imu_at, mount_of, vehicle_from_camera
from ..disk import PathLike
from ..documents import brief, cure_for_key, dump_yaml, entry, number, opened, respelt, settings_of, truth
from ..formats.chains import IMU_KEY, Chain, read_chain
from ..formats.common import parse_size
from .imu_file import imu_section, read_imu_section
from .lens_file import is_rig, load_lens
from .woodscape_rig import load_woodscape_rig, mount_in_lens_file, woodscape_files

FORMAT_VERSION = 1  # a new key needs no new version if earlier releases lose nothing by passing over it, or refuse it
HEADER = "# A fisheye_calib rig. Metres and degrees; x is forward, y left, and positive pitch looks down.\n"
RIG_KEYS = ("format_version", *RIG_FLAGS, "cameras", "imu", "quality")
CAMERA_KEYS = ("lens", "camera", "image_size", "lens_model", "mount", "topic", "half", "crop", "mask")
MOUNT_ORDER = ("x", "y", "height", "roll", "pitch", "yaw")
DECIMALS = 5  # a hundredth of a millimetre
LARGEST_LIKELY = {"x": 30.0, "y": 30.0, "height": 15.0}  # m; well beyond the length and the height of a lorry
MISSPELT = 0.85  # difflib's ratio, from 0 to 1, at which a key of the user's own is taken for a slip
# What the rig command wrote in quality.notes, before the file had the keys of RIG_FLAGS.
FLAGS_BY_NOTE = {
    r"No floor was used": {"has_ground": False, "has_origin": False},
    r"the origin from the (middle of the cameras|given [xy])\.": {"has_origin": False},
}


class _CameraEntry(NamedTuple):
    """What our file says of a camera. The fields are those of a RigCamera, less the lens itself."""

    mount: Mount
    topic: str | None
    window: Window
    given: frozenset[str]
    lens_file: str
    lens_camera: str | None
    lens_image_size: Size | None
    lens_model: str | None
    mask_file: str | None


def load_rig(path: PathLike, *, images: PathLike | None = None) -> Rig:
    """Reads our rig file, Kalibr's camchain, Basalt's file, or a folder or a pattern of WoodScape's files.

    A doubt is issued as a LensWarning.
    `images` is a folder or a bag of the cameras' pictures, whose size serves for a lens file that records none.
    Raises InputError, which names the file and the camera.
    """
    if files := woodscape_files(Path(path)) or [Path(path)] * bool(mount_in_lens_file(os.fspath(path))):
        rig = load_woodscape_rig(files)
        for name in rig.cameras:
            _check_name(name)
        return rig
    with opened(path) as document:
        if chain := read_chain(document):
            rig, doubts = _rig_of_chain(chain, document, path), list(_chain_doubts(chain))
        else:
            document = respelt(document, RIG_KEYS)
            rig, doubts = _read(document, Path(path).parent, images), [*_stray_keys(document), *_own_doubts(document)]
    for doubt in (*doubts, *_unit_doubts(rig)):
        warnings.warn(f"{path}: {doubt}", LensWarning, stacklevel=2)
    return rig


def is_rig_file(path: PathLike) -> bool:
    """Tells whether a file is our own rig file, rather than a lens file or one that cannot be read.

    A folder or a pattern of WoodScape's files counts too.
    """
    if len(woodscape_files(Path(path))) > 1:
        return True
    try:
        with opened(path) as document:
            return is_rig(document)
    except InputError:
        return False


def chain_in(path: PathLike) -> Chain | None:
    """Returns the poses in Kalibr's or Basalt's file. Any other file gives None, as does one that cannot be read."""
    try:
        with opened(path) as document:
            return read_chain(document)
    except InputError:
        return None


def rig_text(rig: Rig, folder: Path, quality: Mapping[str, Any] | None = None) -> str:
    """Returns the text of a rig file that is to lie in `folder`. Every camera must have a `lens_file`."""
    document: dict[str, Any] = {"format_version": FORMAT_VERSION} | {key: bool(getattr(rig, key)) for key in RIG_FLAGS}
    document["cameras"] = {name: _camera_section(camera, folder) for name, camera in rig.cameras.items()}
    document |= {"imu": imu_section(rig.imu)} if rig.imu else {}
    return HEADER + dump_yaml(document | ({"quality": dict(quality)} if quality else {}))


def lens_files(rig: Rig) -> list[str]:
    """Returns the files that a rig's lenses and masks came from, which no output may replace."""
    return [file for camera in rig.cameras.values() for file in (camera.lens_file, camera.mask_file) if file]


def _read(document: Any, folder: Path, images: PathLike | None) -> Rig:
    """Makes the rig of our own file."""
    document = document if isinstance(document, dict) else {}
    version, sections = document.get("format_version", FORMAT_VERSION), document.get("cameras")
    if number(version, "format_version") != FORMAT_VERSION:
        raise InputError(f"its format_version is {brief(version)}, from a newer release. Upgrade fisheye_calib.")
    if not isinstance(sections, dict):
        raise InputError("it is no rig file: 'cameras' must hold each camera's name, with a 'lens' and a 'mount'.")
    check_camera_count(len(sections))
    entries, cameras = {}, {}
    for name, section in sections.items():
        _check_name(name)
        with naming(f"camera '{name}'"):
            entries[name] = _read_entry(section, folder)
    picture_sizes = cache(partial(_picture_sizes, images, entries))
    for name, each in entries.items():
        with naming(f"camera '{name}'"):
            try:
                cameras[name] = _with_lens(each)
            except MissingImageSize as error:
                if (size := picture_sizes().get(name)) is None:
                    cure = "Add the size at which it was calibrated to this camera, as in image_size: [1920, 1080]."
                    raise MissingImageSize(f"{each.lens_file} does not record the image size. {cure}") from error
                note = f"{each.lens_file} records no image size, so {size[0]}x{size[1]} is taken from {images}."
                warnings.warn(note, LensWarning, stacklevel=3)
                cameras[name] = _with_lens(each._replace(lens_image_size=size))
    cameras = {name: replace(camera, bound=_stated_bound(document, name)) for name, camera in cameras.items()}
    imu = None if document.get("imu") is None else read_imu_section(document["imu"], cameras)
    flags = _flags_by_mounts(cameras.values()) | _flags_by_notes(document) | _stated_flags(document)
    return Rig(cameras, imu=imu, **flags)


def _read_entry(section: Any, folder: Path) -> _CameraEntry:
    section = settings_of(section, CAMERA_KEYS, "{lens: front.yaml}")
    mount = settings_of(section.get("mount") or {}, MOUNT_ORDER, "mount: {yaw: 90}")
    if not isinstance(lens_name := entry(section, "lens"), str) or "\0" in lens_name:
        raise InputError("'lens' must be a file's name.")
    texts = {key: str(section[key]) for key in ("camera", "lens_model", "topic") if section.get(key) is not None}
    size, mask = section.get("image_size"), section.get("mask")
    if mask is not None and (not isinstance(mask, str) or "\0" in mask):
        raise InputError("'mask' must be the name of a picture that is black on the vehicle's body.")
    lens_file = os.path.abspath(folder / os.path.expanduser(lens_name))
    posed = None if mount else mount_in_lens_file(lens_file)
    return _CameraEntry(
        mount=posed or Mount(**{key: number(value, key) for key, value in mount.items()}),
        topic=texts.get("topic"),
        window=Window.of(section.get("crop"), section.get("half")),
        given=MOUNT_FIELDS if posed else MOUNT_FIELDS & set(mount),
        lens_file=lens_file,
        lens_camera=texts.get("camera"),
        lens_image_size=None if size is None else parse_size(size, "'image_size'"),
        lens_model=texts.get("lens_model"),
        mask_file=os.path.abspath(folder / os.path.expanduser(mask)) if mask else None,
    )


def _with_lens(camera: _CameraEntry) -> RigCamera:
    lens = load_lens(camera.lens_file, camera.lens_camera, image_size=camera.lens_image_size, model=camera.lens_model)
    if camera.mask_file is None:
        return RigCamera(lens, **camera._asdict())
    from .mask_file import load_mask  # it imports OpenCV, which an export does without

    return RigCamera(lens, **camera._asdict(), mask=load_mask(Path(camera.mask_file), lens.image_size))


def _picture_sizes(images: PathLike | None, cameras: Mapping[str, _CameraEntry]) -> dict[str, Size]:
    """Returns the size of each camera's part of its first frame, for those cameras that have frames."""
    if images is None:
        return {}
    from ..sources.playback import camera_streams  # these import OpenCV, which an export does without
    from ..sources.source import open_source

    with open_source(images) as source:
        frames = {name: next(stream.frames(grey=True)) for name, stream in camera_streams(source, cameras).items()}
    return {name: cameras[name].window.box(size_of(frame.image))[2:] for name, frame in frames.items()}


def _rig_of_chain(chain: Chain, document: dict[Any, Any], path: PathLike) -> Rig:
    """Makes the rig of another tool's file, which also holds the lenses."""
    poses, cameras = chain.vehicle_from_cameras(), {}
    given = MOUNT_FIELDS if chain.vehicle_from_first else frozenset({"yaw"})  # levelled heights must set no scale
    for index, each in enumerate(chain.cameras):
        _check_name(each.name)
        try:
            if each.name in cameras:
                raise InputError(f"its name, {each.name}, is another camera's too. Rename one.")
            camera = RigCamera(load_lens(path, each.key), mount_of(poses[index]), each.topic, given=given)
        except InputError as error:
            raise InputError(f"camera '{each.key}': {str(error).removeprefix(f'{path}: ')}") from error
        cameras[each.name] = replace(camera, lens_file=os.path.abspath(path), lens_camera=each.key)
    stated = _stated_flags(document["cam0"]) if chain.vehicle_from_first else {}
    flags = _flags_by_mounts(cameras.values()) | {"has_scale": True, "has_origin": False} | stated
    return Rig(cameras, imu=_imu_of_chain(chain, document, cameras), **flags)


def _imu_of_chain(chain: Chain, document: dict[Any, Any], cameras: Mapping[str, RigCamera]) -> Imu | None:
    """Returns the IMU of a camchain-imucam. Only one that we wrote holds more than its pose and the time offsets."""
    if chain.first_from_imu is None:
        return None
    imu = read_imu_section(document["cam0"].get(IMU_KEY, {}) if chain.vehicle_from_first else {}, cameras)
    offsets = {each.name: each.time_offset for each in chain.cameras if each.time_offset is not None}
    pose = vehicle_from_camera(cameras[chain.cameras[0].name].mount) @ chain.first_from_imu
    return imu_at(replace(imu, time_offsets=offsets), pose)


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name, re.ASCII):
        raise InputError(f"the camera name {brief(name)} is no valid topic name. Use one like front or rear_left.")


def _stated_flags(section: dict[Any, Any]) -> dict[str, bool]:
    return {key: truth(section[key], key) for key in RIG_FLAGS if section.get(key) is not None}


def _stated_bound(document: dict[Any, Any], name: str) -> tuple[float, float] | None:
    """Returns the degrees and m that the rig command recorded for a camera. A spoilt record counts as none."""
    try:
        degrees, metres = (number(document["quality"]["bounds"][name][key], key) for key in ("deg", "m"))
    except (InputError, LookupError, TypeError):
        return None
    return (degrees, metres) if min(degrees, metres) >= 0 else None


def _flags_by_notes(document: dict[Any, Any]) -> dict[str, bool]:
    """Returns the flags that the notes of an earlier release's rig command rule out."""
    notes = document["quality"].get("notes") if isinstance(document.get("quality"), dict) else None
    text = " ".join(note for note in notes if isinstance(note, str)) if isinstance(notes, list) else ""
    return next((flags for note, flags in FLAGS_BY_NOTE.items() if re.search(note, text)), {})


def _flags_by_mounts(cameras: Collection[RigCamera]) -> dict[str, bool]:
    """Returns the flags of a file that says no more than its mounts. A height of 0 is no knowledge of the ground."""
    heights = [camera.mount.height for camera in cameras if "height" in camera.given]
    places = [getattr(camera.mount, axis) for camera in cameras for axis in "xy" if axis in camera.given]
    return {"has_ground": min(heights, default=0) > 0, "has_scale": any(heights + places), "has_origin": bool(places)}


def _own_doubts(document: dict[Any, Any]) -> Iterator[str]:
    """Yields a warning if the rig command judged this file's mounts Doubtful."""
    if isinstance(quality := document.get("quality"), dict) and quality.get("doubtful") is True:
        yield "its verdict is Doubtful, so its mounts may be far out. Read the warnings in it, or its report."


def _stray_keys(document: dict[Any, Any]) -> Iterator[str]:
    """Yields a warning for each key at the top of our file that is passed over, and seems not to be meant so."""
    for key, section in document.items():
        if key not in RIG_KEYS:
            if isinstance(section, dict) and "lens" in section:
                yield f"{brief(key)} is not under 'cameras', so it is left out. To use it, indent it like the others."
            elif get_close_matches(str(key), RIG_FLAGS, 1, MISSPELT):
                yield f"{brief(key)} is not a setting, so it is left out. {cure_for_key(key, RIG_FLAGS)}"


def _chain_doubts(chain: Chain) -> Iterator[str]:
    if chain.contradicted:
        cure = "T_cn_cnm1 is used; delete it if it is the wrong one."
        yield f"T_cn_cnm1 and T_cam_imu disagree about {', '.join(chain.contradicted)}. {cure}"


def _unit_doubts(rig: Rig) -> Iterator[str]:
    """Yields one warning if any length of a mount is too large to be in metres."""
    large = [
        f"{name}'s {key} is {value:g}"
        for name, camera in rig.cameras.items()
        for key, largest in LARGEST_LIKELY.items()
        if abs(value := getattr(camera.mount, key)) > largest
    ]
    if large:
        yield f"{', '.join(large)}. Is that in millimetres, or in centimetres? Give every length in metres."


def _camera_section(camera: RigCamera, folder: Path) -> dict[str, Any]:
    def relative(file: str) -> str:
        return os.path.relpath(os.path.realpath(file), os.path.realpath(folder))

    assert camera.lens_file is not None
    section = {
        "lens": relative(camera.lens_file),
        "camera": camera.lens_camera,
        "image_size": camera.lens_image_size and list(camera.lens_image_size),
        "lens_model": camera.lens_model,
        "topic": camera.topic,
        "half": camera.window.half,
        "crop": camera.window.crop and list(camera.window.crop),
        "mask": camera.mask_file and relative(camera.mask_file),
        "mount": {key: round(getattr(camera.mount, key), DECIMALS) + 0.0 for key in MOUNT_ORDER},
    }
    return {key: value for key, value in section.items() if value is not None}
