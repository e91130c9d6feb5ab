"""What the node benchmarks share: an isolated domain, a paced camera, and process figures. Linux only."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from sensor_msgs.msg import Image

from fisheye_calib.io.messages.cdr import ImageMessage
from fisheye_calib.ros.launch.plan import profile_environment
from fisheye_calib.ros.tools.sandbox import isolate

PROFILE = Path(__file__).resolve().parents[1] / "config" / "fastdds_large_images.xml"


def start_ros() -> Any:
    """With the profile that the launch files apply."""
    isolate()
    os.environ.update(profile_environment(PROFILE, os.environ))
    rclpy.init()
    return rclpy.create_node("benchmark")


@contextmanager
def bare_process(script: str) -> Iterator[subprocess.Popen[bytes]]:
    """Runs the peer: the benchmark's own script, with the argument "bare"."""
    with subprocess.Popen([sys.executable, script, "bare"], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def wait(condition: Callable[[], object], node: Any = None) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        rclpy.spin_once(node, timeout_sec=0.01) if node else time.sleep(0.01)


class Camera:
    def __init__(self, node: Any) -> None:
        self.publisher = node.create_publisher(Image, "image_raw", 10)

    def play(self, frames: Iterable[np.ndarray], rate: float) -> float:
        """Stamps each frame as it leaves. Returns the rate that was reached."""
        message, last, start, count = None, None, time.monotonic(), 0
        for count, frame in enumerate(frames, 1):
            message = message or ImageMessage("camera", frame.shape, frame.dtype)
            if frame is not last:
                message.pixels[:], last = frame, frame
            time.sleep(max(0, start + count / rate - time.monotonic()))
            self.publisher.publish(message.stamped(*divmod(time.monotonic_ns(), 10**9)))
        return count / (time.monotonic() - start)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    return resident_megabytes(pid, "VmHWM")


def resident_megabytes(pid: int, field: str = "VmRSS") -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024
