"""False alarms of `check` on a long rendered drive, and whether it names a camera that is turned by 0.7°.

    python benchmarks/drive_check.py MINUTES SEED

Each stretch of WINDOW seconds is checked by itself against the true rig. Every third is also checked against a rig in
which one camera is turned about a random axis.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from fisheye_calib import Rig
from fisheye_calib.geometry.arrays import unit
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.observations import Frame
from fisheye_calib.rig import mount_of, vehicle_from_camera
from fisheye_calib.sim.vehicle.drive import random_drive
from fisheye_calib.workflows.rig.drive import DriveLog, check_drive

WINDOW, TURN = 15.0, 0.7  # s and degrees


def turned(rig: Rig, name: str, axis: np.ndarray) -> Rig:
    pose = vehicle_from_camera(rig.cameras[name].mount) @ Transform(rotation(np.radians(TURN) * axis), np.zeros(3))
    return replace(rig, cameras={**rig.cameras, name: replace(rig.cameras[name], mount=mount_of(pose))})


def main(minutes: int, seed: int) -> None:
    drive = random_drive(seed, route="endless", seconds=60.0 * minutes)
    drive = replace(drive, has_body=True, has_shadow=True, has_pace_car=True)
    rng, odometry, counts = np.random.default_rng(seed), drive.odometry(), Counter()
    frames = sorted((stamp, name) for name in drive.rig.cameras for stamp in drive.stamps(name).tolist())
    for number, start in enumerate(np.arange(0, drive.seconds, WINDOW)):
        log = DriveLog(drive.rig)
        log.add_odometry(odometry)
        for stamp, name in (frame for frame in frames if start <= frame[0] < start + WINDOW):
            log.add_frame(name, Frame(drive.picture(name, stamp), name, stamp))
        trials = [(drive.rig, ())]
        if number % 3 == 0:
            name = list(drive.rig.cameras)[number // 3 % 4]
            trials.append((turned(drive.rig, name, unit(rng.normal(size=3))), (name,)))
        for rig, moved in trials:
            check = check_drive(rig, log.drive())
            outcome = "cannot tell" if not check.can_tell else "right" if check.moved == moved else "WRONG"
            counts["turned" if moved else "sound", outcome] += 1
            print(f"{start:.0f} s, {moved}: {outcome}. {check.verdict}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
