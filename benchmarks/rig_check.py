"""`check` on other people's real vehicles, from one parked moment at a time, with faults put into the rig or pictures.

Each set's rig is the one that `rig` finds for it. A camera is turned by editing its mount, about its own x, y or z.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import combinations, product
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from rig_vehicles import SETS, parse_with_sets, read_cameras, read_reference, try_rigs

from fisheye_calib import load_rig
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.rig import mount_of, vehicle_from_camera
from fisheye_calib.workflows.rig.check import ParkedPictures
from fisheye_calib.workflows.rig.rough import rough_cameras

FAULTS = "none", "2", "10", "30", "covered", "exchanged"  # a number is the degrees of a turn
OUTCOMES = "passed", "named", "cannot tell", "WRONGLY NAMED", "WRONGLY PASSED"
COVER = 40, 4  # the mean and the noise of a covered camera's grey levels


def find_rig(shared, name, output):
    """Returns the rig that `rig` finds, or None. A set with no ground has its reference, as its heights are made up."""
    if not SETS[name].has_ground:
        return replace(read_reference(shared, SETS[name]), has_ground=False)
    if not (file := output / name / "as-is" / "rig.yaml").is_file():
        list(try_rigs(shared, name, ["as-is"], output))
    return load_rig(file) if file.is_file() else None


def turned(rig, name, degrees):
    """Returns the rig with one camera turned by a rotation vector in its own frame."""
    camera = rig.cameras[name]
    pose = vehicle_from_camera(camera.mount) @ Transform(rotation(np.radians(degrees)), np.zeros(3))
    return replace(rig, cameras={**rig.cameras, name: replace(camera, mount=mount_of(pose))})


def seen(rig, images):
    """Prepares one moment's pictures, which are in the order of the rig's cameras."""
    return ParkedPictures(rough_cameras(rig, [own.shape[1::-1] for own in images]), [dict(enumerate(images))])


def trials(rig, images, plain, fault, rng):
    """Yields for each form of a fault its words, the cameras at fault, and a function that makes the check."""
    names = list(rig.cameras)
    if fault == "none":
        yield "", set(), lambda: seen(rig, images).check(rig)
    elif fault == "covered":
        for index, name in enumerate(names):
            dark = rng.normal(*COVER, images[index].shape).clip(0).astype(np.uint8)
            spoilt = [dark if own is images[index] else own for own in images]
            yield name, {name}, lambda spoilt=spoilt: seen(rig, spoilt).check(rig)
    elif fault == "exchanged":
        for a, b in combinations(range(len(names)), 2):
            spoilt = [images[{a: b, b: a}.get(index, index)] for index in range(len(names))]
            yield f"{names[a]} and {names[b]}", {names[a], names[b]}, lambda spoilt=spoilt: seen(rig, spoilt).check(rig)
    else:
        for name, axis in product(names, range(3)):
            degrees = rng.choice([-1, 1]) * float(fault) * np.eye(3)[axis]
            yield f"{name} {degrees + 0}", {name}, partial(plain.check, turned(rig, name, degrees))


def outcome(check, at_fault):
    """Returns one of the OUTCOMES."""
    if check.passed:
        return "WRONGLY PASSED" if at_fault else "passed"
    if set(check.moved) - at_fault:
        return "WRONGLY NAMED"
    return "named" if check.moved else "cannot tell"


def try_set(rig, files, options, rng):
    """Prints each trial, and returns the count of each fault's outcomes."""
    counts = Counter()
    for moment, own in enumerate(zip(*files.values(), strict=True), 1):
        images = [cv2.imread(str(file)) for file in own]
        plain = seen(rig, images)
        for fault in options.faults:
            forms = list(trials(rig, images, plain, fault, rng))
            for index in sorted(rng.permutation(len(forms))[: options.most]):
                (words, at_fault, make), start = forms[index], time.process_time()
                check = make()
                counts[fault, outcome(check, at_fault)] += 1
                drifts = " ".join(f"{each.degrees:.2f}±{each.bound_deg:.2f}" for each in check.cameras.values())
                told = f"{outcome(check, at_fault)}{'; a load' if check.load else ''}; {drifts}"
                print(f"  moment {moment}, {fault} {words}: {told}; {time.process_time() - start:.1f} s", flush=True)
    return counts


def main():
    """Tries the sets and the faults that the command line asks for, and prints a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--most", type=int, metavar="N", help="of each fault's forms at each moment, drawn at random")
    parser.add_argument("--seed", type=int, default=0)
    options = parse_with_sets(parser)
    shared, total, rng = options.shared.resolve(), Counter(), np.random.default_rng(options.seed)
    with TemporaryDirectory() as temporary:
        for name in options.sets or SETS:
            rig = find_rig(shared, name, options.keep or Path(temporary))
            print(f"{name}{'' if rig else ' has no rig'}", flush=True)
            if rig:
                total += try_set(rig, read_cameras(shared, SETS[name])[1], options, rng)
    print("| Fault |", " | ".join(OUTCOMES), "|")
    for fault in options.faults:
        print(f"| {fault} |", " | ".join(str(total[fault, each]) for each in OUTCOMES), "|")


if __name__ == "__main__":
    main()
