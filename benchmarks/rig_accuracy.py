"""How often `rig` is right, refuses, or is wrong, on seeded, rendered cars. rig_accuracy.py [TRIALS]

Every second car is also tried with two cameras' pictures exchanged, which must be refused.
"""

import sys
from dataclasses import replace

import numpy as np

from fisheye_calib import CalibrationError, Mount, Rig, RigCamera
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.observations.hints import BoardHints
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import MOUNTS, car_rig, corner_mats, render_car
from fisheye_calib.sim.vehicle.floor import MARKINGS, Floor
from fisheye_calib.workflows.rig import solve_rig

SPREAD = {"x": 0.15, "y": 0.05, "height": 0.2, "roll": 5, "pitch": 12, "yaw": 6}  # m and degrees, each way
ROUGH_YAW = 20  # degrees, each way


def trial(seed):
    """The true rig, its frames, a rough rig, and the square. One car in three lacks a mat."""
    rng = np.random.default_rng(seed)
    mounts = {
        name: replace(mount, **{key: getattr(mount, key) + rng.uniform(-by, by) for key, by in SPREAD.items()})
        for name, mount in MOUNTS.items()
    }
    truth, square = car_rig(mounts, [(640, 480), (960, 720)][seed % 2]), rng.uniform(0.22, 0.36)
    mats = [
        replace(mat, x=mat.x + rng.uniform(-0.3, 0.3), y=mat.y + rng.uniform(-0.2, 0.2), turn=rng.uniform(-15, 15))
        for mat in corner_mats(square, (int(rng.integers(4, 7)), 4))
    ]
    if seed % 3 == 0:
        del mats[rng.integers(4)]
    floor = Floor(tuple(mats), rng.choice(MARKINGS), turn=rng.uniform(-5, 5), texture=rng.uniform(0, 0.3), seed=seed)
    frames = render_car(truth, floor, exposures={name: rng.uniform(0.6, 1.4) for name in mounts}, noise=2.5)
    rough = {
        name: RigCamera(c.lens, Mount(yaw=c.mount.yaw + rng.uniform(-ROUGH_YAW, ROUGH_YAW)), given=frozenset({"yaw"}))
        for name, c in truth.cameras.items()
    }
    return truth, frames, Rig(rough), square


def errors(found, truth):
    """(C, 2) degrees and m, after the turn about the vertical and the shift along the ground that fit best."""
    ours, true = (Transform.stack([vehicle_from_camera(c.mount) for c in r.cameras.values()]) for r in (found, truth))
    turn = (true.rotation @ ours.rotation.transpose(0, 2, 1)).sum(axis=0)
    heading = vehicle_from_camera(Mount(yaw=np.degrees(np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]))))
    ours = heading @ vehicle_from_camera(Mount()).inverse() @ ours
    shifts = ours.translation - true.translation
    shifts[:, :2] -= shifts[:, :2].mean(axis=0)
    cosines = (np.sum(ours.rotation * true.rotation, axis=(1, 2)) - 1) / 2
    return np.column_stack([np.degrees(np.arccos(np.minimum(cosines, 1))), np.linalg.norm(shifts, axis=1)])


if __name__ == "__main__":
    worst, held, refusals, count = [], [], [], int(sys.argv[1]) if sys.argv[1:] else 30
    for seed in range(count):
        truth, frames, rough, square = trial(seed)
        if seed % 4 < 2:
            a, b = np.random.default_rng(seed).choice(list(frames), 2, replace=False)
            try:
                found = solve_rig(rough, [{**frames, a: frames[b], b: frames[a]}], BoardHints(square=square))
                print(f"{seed}, with {a} and {b} exchanged: {found.verdict}", *found.warnings)
                refusals.append(False)
            except CalibrationError:
                refusals.append(True)
        try:
            found = solve_rig(rough, [frames], BoardHints(square=square))
        except CalibrationError as error:
            print(f"{seed}: refused. {error}", flush=True)
            continue
        off = errors(found.rig, truth)
        worst.append(off.max(axis=0))
        held.append((off <= list(found.bounds.values())).all())
        print(
            f"{seed}: {worst[-1][0]:.3f}°, {1000 * worst[-1][1]:.1f} mm. {found.verdict}", *found.warnings, flush=True
        )
    print(f"\n{len(worst)} of {count} solved; every bound held in {sum(held)}.")
    print(f"{sum(refusals)} of {len(refusals)} with exchanged cameras were refused.")
    for name, (degrees, metres) in (("Median", np.median(worst, axis=0)), ("Worst", np.max(worst, axis=0))):
        print(f"{name} of each rig's worst camera: {degrees:.3f}° and {1000 * metres:.1f} mm")
