"""Rendered drives: how far the mounts are from the truth, and whether the stated bounds hold.

    python benchmarks/drive_accuracy.py COUNT FIRST_SEED

A seed picks the vehicle, the route, the hazards, and whether there is odometry or one true height in its place.
"""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from heapq import merge

import numpy as np

from fisheye_calib import CalibrationError, Rig
from fisheye_calib.geometry.rotations import angle_between
from fisheye_calib.observations import Drive
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.drive import RenderedDrive, random_drive
from fisheye_calib.workflows.rig.drive import DriveLog, solve_drive

ROUTES = ("car park", "reversing", "stop and go", "one turn", "car park")


def drive_of(seed: int) -> RenderedDrive:
    """Returns a drive with the vehicle's body and shadow in view. Some have traffic, rain, night or a turned camera."""
    drive = random_drive(
        seed,
        route=ROUTES[seed % 5],
        vehicle="robot" if seed % 3 == 2 else "car",
        upside_down=["left"] * (seed % 4 == 3),
    )
    hazards = {"has_pace_car": seed % 2 == 0, "is_night": seed % 10 == 5, "rain": ["front"] * (seed % 7 == 1)}
    return replace(drive, has_body=True, has_shadow=True, **hazards)


def record(drive: RenderedDrive) -> Drive:
    """Renders and tracks a drive."""
    log = DriveLog(drive.rough)
    log.add_odometry(drive.odometry())
    for frame in merge(*map(drive.frames, drive.rig.cameras), key=lambda frame: frame.stamp):
        log.add_frame(frame.camera, frame)
    return log.drive()


def with_one_height(drive: RenderedDrive) -> Rig:
    """Returns the rough rig, with the true height of its first camera."""
    name, camera = next(iter(drive.rough.cameras.items()))
    mount = replace(camera.mount, height=drive.rig.cameras[name].mount.height)
    return Rig({**drive.rough.cameras, name: replace(camera, mount=mount, given=camera.given | {"height"})})


def errors(found: Rig, truth: Rig, *, from_midway: bool) -> np.ndarray:
    """Returns the (C, 2) degrees and m. Without odometry, y counts from midway between the outermost cameras."""
    sides = [camera.mount.y for camera in truth.cameras.values()]
    middle = np.array([0, from_midway * (min(sides) + max(sides)) / 2, 0])
    poses = [[vehicle_from_camera(rig.cameras[name].mount) for rig in (found, truth)] for name in truth.cameras]
    return np.array(
        [
            (np.degrees(angle_between(a.rotation, b.rotation)), np.linalg.norm(a.translation - b.translation + middle))
            for a, b in poses
        ]
    )


def trial(seed: int, drive: RenderedDrive, recorded: Drive) -> list[tuple[bool, str, float, float, bool]]:
    """Solves a drive with its odometry and without, prints a line for each, and returns their figures."""
    rows = []
    for has_odometry in (True, False):
        label = f"{seed} {drive.route}, {'odometry' if has_odometry else 'one height'}:"
        rough = drive.rough if has_odometry else with_one_height(drive)
        began = time.process_time()
        try:
            result = solve_drive(rough, recorded if has_odometry else replace(recorded, odometry=None))
        except CalibrationError as refusal:
            print(label, "refused.", refusal, flush=True)
            rows.append((has_odometry, "Refused", np.nan, np.nan, True))
            continue
        off, bounds = errors(result.rig, drive.rig, from_midway=not has_odometry), np.array([*result.bounds.values()])
        verdict, holds = result.verdict.replace(",", ":").split(":")[0], bool(np.all(off <= bounds))
        (degrees, metres), (bound_deg, bound_m) = off.max(axis=0), bounds.max(axis=0)
        print(
            f"{label} {verdict}, {degrees:.2f}° of {bound_deg:.2f}°, {1000 * metres:.0f} mm of {1000 * bound_m:.0f} mm"
            f"{'' if holds else ', OUTSIDE'}, {time.process_time() - began:.0f} s",
            *result.warnings,
            flush=True,
        )
        rows.append((has_odometry, verdict, degrees, metres / drive.rig.cameras["left"].mount.height, holds))
    return rows


def main(count: int, first: int) -> None:
    """Prints each drive, and then the table."""
    drives = ((seed, drive_of(seed)) for seed in range(first, first + count))
    rows = [row for seed, drive in drives for row in trial(seed, drive, record(drive))]
    for has_odometry in (True, False):
        own = [row for row in rows if row[0] == has_odometry]
        verdicts = {name: sum(row[1] == name for row in own) for name in ("Good", "Usable", "Doubtful", "Refused")}
        _, _, degrees, shares, holds = zip(*(row for row in own if row[1] in ("Good", "Usable")), strict=True)
        print(
            f"{'With' if has_odometry else 'Without'} odometry: {verdicts}. Of those with exit 0, the bound holds in "
            f"{sum(holds)} of {len(holds)}; the worst camera is {np.median(degrees):.2f}° off in the median and "
            f"{max(degrees):.2f}° at most, and {np.median(shares):.1%} and {max(shares):.1%} of the cameras' height."
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
