"""How often `rig` is right, refuses, or is wrong, on seeded, rendered vehicles over several layouts.

A rig is wrong if it exits with 0 and a mount is out by over 3°, or by over a tenth of the cameras' height, after the
best slide and turn on the floor. A miswired rig is wrong whenever it exits with 0.
"""

import argparse
import re
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fisheye_calib import CalibrationError, find_rig, load_rig
from fisheye_calib.sim.vehicle.layouts import LAYOUTS
from fisheye_calib.sim.vehicle.trials import is_wrong, mount_errors, random_car

BLAME = re.compile("cables|exchanged|swapped|mirrored")
ACCEPTED = "Good", "Usable"  # the verdicts that exit with 0
COLUMNS = "Cars", *ACCEPTED, "Doubtful", "Refused", "Wrong with exit 0", "Bounds hold", "Cables blamed"


def solve(trial):
    """Returns the verdict's first word, the result or None, and what the user is told."""
    with TemporaryDirectory() as folder:
        rough, pictures = trial.write(Path(folder))
        try:
            found = find_rig(load_rig(rough), pictures, square=trial.square)
        except CalibrationError as error:
            return "Refused", None, str(error)
    return re.match(r"\w+", found.verdict)[0], found, " ".join([found.verdict, *found.warnings])


def miswired(trial, seed):
    """Yields the fault's kind, its cameras, and the trial: with two cameras exchanged, then with one mirrored."""
    a, b = np.random.default_rng(seed).choice(list(trial.truth.cameras), 2, replace=False).tolist()
    yield "exchanged", f"{a} and {b}", replace(trial, moments=[{**m, a: m[b], b: m[a]} for m in trial.moments])
    yield "mirrored", a, replace(trial, moments=[{**m, a: m[a][:, ::-1].copy()} for m in trial.moments])


def score(name, trial, is_final=False):
    """Prints a line for the trial, and returns the COLUMNS in which it counts."""
    start = time.perf_counter()
    verdict, found, told = solve(trial)
    columns, figures = ["Cars", verdict], f"{time.perf_counter() - start:.1f} s"
    if BLAME.search(told):
        columns.append("Cables blamed")
    if found is not None:
        errors = mount_errors(found.rig, trial.truth)
        figures += f", {errors[:, 0].max():.2f}°, {1000 * errors[:, 1].max():.0f} mm"
        if verdict in ACCEPTED and (is_final or is_wrong(found.rig, trial.truth)):
            columns.append("Wrong with exit 0")
        if verdict in ACCEPTED and (errors <= [found.bounds[camera] for camera in trial.truth.cameras]).all():
            columns.append("Bounds hold")
    print(f"{name}: {', '.join(columns[1:])}; {figures}. {told}", flush=True)
    return columns


def print_table(title, rows):
    """Prints the counts, and the bounds that hold as a share of the rigs that exit with 0."""
    print(f"\n| {title} | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 1)}|")
    for name, counts in {**rows, "all": sum(rows.values(), Counter())}.items():
        cells = {**counts, "Bounds hold": f"{counts['Bounds hold']} of {sum(counts[each] for each in ACCEPTED)}"}
        print(f"| {name} | {' | '.join(str(cells.get(column, 0)) for column in COLUMNS)} |")


def main():
    """Tries the cars that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=32)
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    parser.add_argument("--layout", choices=LAYOUTS, help="only this one")
    parser.add_argument("--miswired", action="store_true", help="also with two cameras exchanged, and one mirrored")
    options = parser.parse_args()
    layouts, faults = defaultdict(Counter), defaultdict(Counter)
    for seed in range(options.first_seed, options.first_seed + options.count):
        trial = random_car(seed, layout=options.layout)
        owner = "measured" if "pitch" in trial.rough.cameras["front"].given else "yaws alone"
        layouts[trial.layout].update(score(f"{seed}, {trial.layout}, {owner}", trial))
        for fault, cameras, faulty in miswired(trial, seed) if options.miswired else ():
            faults[fault].update(score(f"{seed}, {cameras} {fault}", faulty, is_final=True))
    print_table("Wired right", layouts)
    if faults:
        print_table("Miswired", faults)


if __name__ == "__main__":
    main()
