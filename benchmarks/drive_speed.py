"""The CPU time and peak memory of `rig --drive`, on a rendered bag and on one ten times as long.

python benchmarks/drive_speed.py

The peer is a script that only decodes the same bag. There are four cameras of 640x480 at 10 Hz.
"""

import sys
import tempfile
from pathlib import Path

from carried_speed import measure

from fisheye_calib.io.sources.source import open_source
from fisheye_calib.sim.vehicle.drive import random_drive, write_bag, write_drive_rigs

LENGTHS = (18, 180)  # s


def render(folder: Path, seconds: float) -> None:
    drive = random_drive(0, route="car park" if seconds == LENGTHS[0] else "endless", seconds=seconds, size=(640, 480))
    write_drive_rigs(drive, folder)
    write_bag(drive, folder / "bag", has_imu=False)


def decode(bag: Path) -> None:
    with open_source(bag) as source:
        for topic in source.topics():
            for _ in source.stream(topic).frames(grey=False):
                pass


def main() -> None:
    print("| The drive | Decoding alone | `rig --drive` |\n|---|---|---|")
    for seconds in LENGTHS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            measure(__file__, "render", folder, seconds)  # a child's peak memory starts from its parent's
            command = "rig", folder / "rough.yaml", folder / "bag", "--drive", "-o", folder / "out.yaml"
            decoding, solving = measure(__file__, "decode", folder / "bag"), measure("-m", "fisheye_calib", *command)
            print(f"| {seconds} s | {decoding} | {solving} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif sys.argv[1] == "render":
        render(Path(sys.argv[2]), float(sys.argv[3]))
    else:
        decode(Path(sys.argv[2]))
