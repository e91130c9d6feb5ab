"""The CPU and the memory of rig_node over time, beside surround_node on the same rendered cameras.

python benchmarks/rig_node_speed.py [drive|car [MINUTES]]

One rig_node watches the true rig, with its defaults. Another has a rough rig, so it collects all the time.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import Image
from wire import cpu_seconds, resident_megabytes, start_ros

from fisheye_calib import Mount
from fisheye_calib.ros.launch.plan import SIM_SIZE
from fisheye_calib.ros.tools.sandbox import running
from fisheye_calib.sim.vehicle.car import car_rig, write_rig

RIG = car_rig(size=SIM_SIZE)
ROUGH = replace(RIG, cameras={name: replace(c, mount=Mount(yaw=c.mount.yaw)) for name, c in RIG.cameras.items()})
RATE = 10  # Hz; at a higher one stitching costs more, and watching the same
PARTS = 4  # of the time, in each of which the largest memory is noted


def main(target: str = "drive", minutes: str = "12") -> None:
    node, stitched, watch, alarms = start_ros(), [], {}, set()

    def hear(message: Any) -> None:
        if (status := message.status[0]).name == "/watching: rig":
            watch.update({pair.key: pair.value for pair in status.values}, verdict=status.message)
            if status.level != DiagnosticStatus.OK:
                alarms.add(status.message)

    def spin(until: Callable[[], bool]) -> None:
        while not until():
            rclpy.spin_once(node, timeout_sec=0.1)

    node.create_subscription(Image, "surround/image_rect", lambda _: stitched.append(None), 2, raw=True)
    node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(kind: str, name: str, **parameters: object) -> int:
            extra = ["--log-level", "error", "-r", f"__node:={name}"]
            return stack.enter_context(running(kind, parameters, extra)).pid

        known, rough = write_rig(RIG, folder), write_rig(ROUGH, folder / "rough")
        start("sim_camera", "cameras", rig_file=known, target=target, rate=RATE)
        pids = {
            "stitching": start("surround", "surround", rig_file=known),
            "watching": start("rig", "watching", rig_file=known, page_port=-1),
            "collecting": start("rig", "collecting", rig_file=rough, page_port=-1),
        }
        spin(lambda: watch.get("collecting") == "False")
        print(f"The watch's first collection took {cpu_seconds(pids['watching']):.0f} s of CPU.", flush=True)
        began, before = time.monotonic(), {name: cpu_seconds(pid) for name, pid in pids.items()}
        checks, seconds, peaks = int(watch["checks"]), 60 * float(minutes), {name: [0.0] * PARTS for name in pids}
        stitched.clear()
        alarms.clear()  # of the start, before the cameras ran
        while (now := time.monotonic()) - began < seconds:
            for name, pid in pids.items():
                part = int(PARTS * (now - began) / seconds)
                peaks[name][part] = max(peaks[name][part], resident_megabytes(pid))
            spin(lambda: time.monotonic() > now + 1)
        for name, pid in pids.items():
            share, memory = (cpu_seconds(pid) - before[name]) / seconds, ", ".join(f"{mb:.0f}" for mb in peaks[name])
            print(f"{name}: {share:.1%} of a core; at most {memory} MB in each part of {minutes} minutes")
        print(f"{len(stitched) / seconds:.1f} pictures a second.")
        print(f"{int(watch['checks']) - checks} checks. The last: {watch['verdict']}")
        print(f"Alarms: {'; '.join(alarms) or 'none'}")


if __name__ == "__main__":
    main(*sys.argv[1:])
