"""The IMU's section of a rig file, and the noise in Kalibr's imu.yaml."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from ...errors import InputError, naming
from ...rig import Imu, ImuNoise
from ..disk import PathLike
from ..documents import brief, number, number_at, numbers_at, opened, respelt, settings_of

NOISE_KEYS = tuple(each.name for each in fields(ImuNoise))
SCALE_KEYS = ("gyroscope_scale", "accelerometer_scale")
IMU_KEYS = ("topic", "frame", "mount", "rate", "time_offsets", "shutters", *SCALE_KEYS, "noise")
PLACE_KEYS, ANGLE_KEYS = ("x", "y", "z"), ("roll", "pitch", "yaw")
DECIMALS = 7  # of metres, degrees, seconds and scales; each is far below any bound
OPENVINS_NAMES = ("kalibr_imucam_chain.yaml", "kalibr_imu_chain.yaml")  # as its estimator_config.yaml has them


def imu_path(camchain: PathLike) -> Path:
    """Returns the path of the IMU's own file, beside a camchain: NAME.imu.yaml, or OpenVINS's usual name."""
    path = Path(camchain)
    return path.with_name(OPENVINS_NAMES[1]) if path.name == OPENVINS_NAMES[0] else path.with_suffix(".imu.yaml")


def load_noise(path: PathLike) -> ImuNoise:
    """Reads Kalibr's imu.yaml, the IMU file of its results or of OpenVINS, or EuRoC's sensor.yaml."""
    with opened(path) as document:
        document = respelt(document, ["imu0"])
        return _noise(document.get("imu0", document) if isinstance(document, dict) else document)


def read_imu_section(section: Any, cameras: Collection[str]) -> Imu:
    """Makes the IMU of a rig with these cameras. Raises InputError, which names the key."""
    with naming("imu"):
        section = {k: v for k, v in settings_of(section, IMU_KEYS, "{topic: /imu/data}").items() if v is not None}
        mount = settings_of(section.get("mount", {}), PLACE_KEYS + ANGLE_KEYS, "mount: {yaw: 90}")
        values: dict[str, Any] = {key: number(mount[key], key) for key in ANGLE_KEYS if key in mount}
        values |= {key: str(section[key]) for key in ("topic", "frame") if key in section}
        values |= {key: numbers_at(section, key, 3) for key in SCALE_KEYS if key in section}
        if mount.keys() & set(PLACE_KEYS):
            values["position"] = tuple(number_at(mount, key) for key in PLACE_KEYS)
        if "rate" in section:
            values["rate"] = number_at(section, "rate")
        if "noise" in section:
            values["noise"] = _noise(section["noise"])
        for key in ("time_offsets", "shutters"):
            if not isinstance(by_camera := section.get(key, {}), dict):
                raise InputError(f"'{key}' is {brief(by_camera)}. Give each camera's seconds, as in {{front: 0.01}}.")
            values[key] = {name: number(seconds, key) for name, seconds in by_camera.items() if name in cameras}
    return Imu(**values)


def imu_section(imu: Imu) -> dict[str, Any]:
    """Returns what `read_imu_section` reads."""

    def rounded(values: dict[str, float]) -> dict[str, float]:
        return {key: round(float(value), DECIMALS) + 0.0 for key, value in values.items()}

    mount = dict(zip(PLACE_KEYS, imu.position or (), strict=False)) | {key: getattr(imu, key) for key in ANGLE_KEYS}
    scales = {key: getattr(imu, key) for key in SCALE_KEYS}
    section = {
        "topic": imu.topic,
        "frame": imu.frame,
        "mount": rounded(mount),
        "rate": imu.rate,
        "time_offsets": rounded(dict(imu.time_offsets)),
        "shutters": rounded(dict(imu.shutters)),
        **{key: [round(float(each), DECIMALS) for each in own] for key, own in scales.items() if set(own) != {1}},
        "noise": imu.noise and noise_entries(imu.noise),
    }
    return {key: value for key, value in section.items() if value}


def noise_entries(noise: ImuNoise) -> dict[str, float]:
    """Returns the four figures by their keys, to four digits."""
    return {key: float(f"{value:.4g}") for key, value in asdict(noise).items()}


def _noise(section: Any) -> ImuNoise:
    section = respelt(section, NOISE_KEYS)
    return ImuNoise(**{key: number_at(section, key) for key in NOISE_KEYS})
