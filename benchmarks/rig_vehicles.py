"""`rig` and `mount` on other people's real vehicles: the verdict, the time, the peak memory and the error.

The error is the worst camera's, against the set's reference, which is itself good to a degree or two. Where a set has
no reference, its variants are held against its own rig, if that was found in the same run.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
import yaml
from rig_accuracy import BLAME

from fisheye_calib import LensWarning, Mount, Rig, load_rig
from fisheye_calib.geometry.rotations import angle_between, nearest_rotation
from fisheye_calib.io.files.view_file import load_views
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.trials import WRONG_DEGREES, is_wrong, mount_errors


@dataclass(frozen=True)
class Vehicle:
    """A set, and what its owner would tell `rig` beyond the rough file."""

    folder: str  # in the shared folder
    square: float | None = None  # m
    height: float | None = None  # m, of the first camera. It is made up, so only the angles count
    flags: tuple[str, ...] = ()
    first_moment: int = 1
    has_ground: bool = True


SETS = {
    "bay": Vehicle("vehicles/bay", square=0.2),
    "cloth": Vehicle("vehicles/cloth"),
    "tags": Vehicle("vehicles/tags"),
    "charuco": Vehicle("vehicles/charuco", square=0.1),
    "upside-down": Vehicle("vehicles/upside-down", square=0.36),
    "tape": Vehicle("vehicles/tape"),
    "road": Vehicle("vehicles/road"),
    "road-2-5": Vehicle("vehicles/road", first_moment=2),
    "sideways": Vehicle("vehicles/sideways", height=1.0),
    "bad-lens": Vehicle("vehicles/bad-lens", height=1.0, flags=("--refine-lenses",)),
    "glossy": Vehicle("vehicles/glossy"),
    "indoor": Vehicle("vehicles/indoor", has_ground=False),
    "surround-car": Vehicle("photos/surround-car", square=0.4),
    "surround-robot": Vehicle("photos/surround-robot"),
}
HARMLESS = "saved-again", "noisier", "smaller"  # these must not change the outcome
MISWIRED = "exchanged", "mirrored", "two-sets"  # these must never exit with 0
VARIANTS = "as-is", *HARMLESS, *MISWIRED, "other-lens", "mount"
JPEG_QUALITY, NOISE, SHRINK = 85, 3.0, 0.75  # NOISE is in grey levels


def read_cameras(shared, vehicle):
    """Returns each camera's section of the rough rig, with its lens's whole path, and each camera's picture files."""
    folder = shared / vehicle.folder
    rough, photos = (
        (folder / "rough.yaml", folder / "photos") if (folder / "photos").is_dir() else (folder / "rig.yaml", folder)
    )
    cameras = yaml.safe_load(rough.read_text())["cameras"]
    for camera in cameras.values():
        camera["lens"] = str(folder / camera["lens"])
    if vehicle.height:
        next(iter(cameras.values()))["mount"]["height"] = vehicle.height
    return cameras, {name: sorted((photos / name).iterdir())[vehicle.first_moment - 1 :] for name in cameras}


def read_reference(shared, vehicle):
    """Returns the set's reference rig, or None."""
    folder = shared / vehicle.folder
    if (folder / "reference.yaml").is_file():
        return load_rig(folder / "reference.yaml")
    if (file := folder.with_suffix(".reference.json")).is_file():
        mounts, rig = json.loads(file.read_text()), load_rig(folder / "rig.yaml")
        return Rig({name: replace(camera, mount=Mount(**mounts[name])) for name, camera in rig.cameras.items()})
    return None


def stranger(shared, vehicle, picture):
    """Returns the lens and a picture of a camera of the next set. It has this picture's shape, if any has."""
    sets, others = list(SETS.values()), []
    for other in sets[sets.index(vehicle) :] + sets[: sets.index(vehicle)]:
        if other.folder != vehicle.folder:
            cameras, files = read_cameras(shared, other)
            name = list(cameras)[1]
            others.append((cameras[name]["lens"], files[name][0]))
    aspect = np.divide(*cv2.imread(str(picture)).shape[:2])
    return next((other for other in others if np.divide(*cv2.imread(str(other[1])).shape[:2]) == aspect), others[0])


def write_variant(shared, vehicle, variant, folder):
    """Writes rough.yaml and photos/ into the folder. A fault is in the second camera, or between the first two."""
    cameras, files = read_cameras(shared, vehicle)
    first, second = list(cameras)[:2]
    if variant == "exchanged":
        files[first], files[second] = files[second], files[first]
    if variant in ("other-lens", "two-sets"):
        cameras[second]["lens"], picture = stranger(shared, vehicle, files[second][0])
        if variant == "two-sets":
            files[second] = [picture] * len(files[second])
    (folder / "rough.yaml").write_text(yaml.safe_dump({"cameras": cameras}, sort_keys=False))
    rng = np.random.default_rng(0)
    edits = {
        "saved-again": lambda image: cv2.imdecode(
            cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1], cv2.IMREAD_COLOR
        ),
        "noisier": lambda image: np.clip(image + rng.normal(0.5, NOISE, (*image.shape[:2], 1)), 0, 255).astype(
            np.uint8
        ),
        "smaller": lambda image: cv2.resize(image, None, fx=SHRINK, fy=SHRINK, interpolation=cv2.INTER_AREA),
        "mirrored": lambda image: cv2.flip(image, 1),
    }
    for name in cameras:
        (photos := folder / "photos" / name).mkdir(parents=True, exist_ok=True)
        for number, file in enumerate(files[name], 1):
            if variant in edits and (variant != "mirrored" or name == second):
                cv2.imwrite(str(photos / f"{number}.png"), edits[variant](cv2.imread(str(file))))
            else:
                shutil.copyfile(file, photos / f"{number}{file.suffix}")


def run(folder, *words):
    """Runs a command, and keeps its output in the folder. Returns its exit status, its cost, and what it told."""
    start, printed, complaints = time.perf_counter(), folder / "stdout.txt", folder / "stderr.txt"
    with printed.open("w") as stdout, complaints.open("w") as stderr:
        process = subprocess.Popen(
            [sys.executable, "-m", "fisheye_calib", *map(str, words)], stdout=stdout, stderr=stderr
        )
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    cost = f"exit {process.returncode}, {seconds:.1f} s ({cpu:.1f} s of CPU), {usage.ru_maxrss / 1024:.0f} MB"
    lines = printed.read_text().splitlines()
    told = [*lines[:1], *(line for line in lines[1:] if line.startswith("Warning"))]
    last = complaints.read_text().splitlines()[-1:] if process.returncode else []
    return process.returncode, cost, " ".join(told + last)


def compare(found, reference, vehicle):
    """Returns the worst error in words, and whether it is too large. With no ground, the whole rig may turn."""
    if vehicle.has_ground:
        degrees, metres = mount_errors(found, reference).max(axis=0)
        return f"{degrees:.2f}°, {1000 * metres:.0f} mm", is_wrong(found, reference)
    ours, theirs = (
        np.array([vehicle_from_camera(rig.cameras[name].mount).rotation for name in reference.cameras])
        for rig in (found, reference)
    )
    degrees = np.degrees(
        angle_between(nearest_rotation((theirs @ ours.swapaxes(1, 2)).sum(axis=0)) @ ours, theirs)
    ).max()
    return f"{degrees:.2f}°", degrees > WRONG_DEGREES


def try_rigs(shared, name, variants, output):
    """Yields a line for each variant of a set. What needs a look is in capitals."""
    vehicle, plain_status = SETS[name], None
    reference = read_reference(shared, vehicle)
    for variant in variants:
        shutil.rmtree((folder := output / name / variant) / "photos", ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        write_variant(shared, vehicle, variant, folder)
        flags = *vehicle.flags, *(("--square", vehicle.square) if vehicle.square else ())
        status, cost, told = run(
            folder, "rig", folder / "rough.yaml", folder / "photos", "-o", folder / "rig.yaml", *flags
        )
        found = load_rig(folder / "rig.yaml") if status == 0 else None
        error, is_off = compare(found, reference, vehicle) if found and reference else ("", False)
        alarms = {
            "WRONG": status == 0 and variant in MISWIRED,
            "OFF THE REFERENCE": is_off,
            "CABLES BLAMED": variant in ("as-is", *HARMLESS) and BLAME.search(told),
            "FLIPPED": variant in HARMLESS and plain_status not in (None, status),
        }
        remarks = [cost, error, *(alarm for alarm, is_raised in alarms.items() if is_raised)]
        yield f"{name}, {variant}: {'; '.join(filter(None, remarks))}. {told}"
        if variant == "as-is":
            plain_status, reference = status, reference or found


def try_mounts(shared, name, output):
    """Yields a line for each camera alone, given what its rough mount says of its yaw, its pitch and the scale."""
    vehicle = SETS[name]
    (cameras, files), reference = read_cameras(shared, vehicle), read_reference(shared, vehicle)
    for camera, section in cameras.items():
        (folder := output / name / f"mount-{camera}").mkdir(parents=True, exist_ok=True)
        (views := folder / "views.yaml").unlink(missing_ok=True)
        given = {key: value for key, value in section["mount"].items() if key in ("yaw", "pitch", "height")}
        if vehicle.square:
            given.pop("height", None)
            given["square"] = vehicle.square
        flags = (f"--{key}={value}" for key, value in given.items())
        status, remarks, told = run(folder, "mount", section["lens"], files[camera][0], "-o", views, *flags)
        if status == 0 and reference:
            mounts = load_views(views)[1], reference.cameras[camera].mount
            degrees = np.degrees(angle_between(*(vehicle_from_camera(mount).rotation for mount in mounts)))
            remarks += f"; {degrees:.2f}°{'; OFF THE REFERENCE' if degrees > WRONG_DEGREES else ''}"
        yield f"{name}, mount of {camera}: {remarks}. {told}"


def parse_with_sets(parser):
    """Adds the arguments that choose the sets and the folders, and returns the checked options."""
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of {', '.join(SETS)} (default: all)")
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="where to keep the inputs, rigs and reports")
    options = parser.parse_args()
    if unknown := set(options.sets) - set(SETS):
        parser.error(f"There is no set {unknown.pop()}. Choose from {', '.join(SETS)}.")
    if not (options.shared / "vehicles").is_dir():
        parser.error(f"{options.shared} has no vehicles/. Give the folder that has with --shared.")
    warnings.simplefilter("ignore", LensWarning)
    return options


def main():
    """Tries the sets and the variants that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=(*VARIANTS, "all"), default=["as-is"])
    options = parse_with_sets(parser)
    variants = [variant for variant in VARIANTS if {variant, "all"} & set(options.variants)]
    with TemporaryDirectory() as temporary:
        shared, output = options.shared.resolve(), options.keep or Path(temporary)
        for name in options.sets or SETS:
            for line in try_rigs(shared, name, [variant for variant in variants if variant != "mount"], output):
                print(line, flush=True)
            for line in try_mounts(shared, name, output) if "mount" in variants else ():
                print(line, flush=True)


if __name__ == "__main__":
    main()
