"""Runs the nodes as real processes whose traffic stays on this machine: for the demo, tests and benchmarks."""

from __future__ import annotations

import fcntl
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ..launch.plan import PROFILE_VARIABLES

DOMAINS = range(40, 100)  # clear of the low ones that people use, and of the ephemeral ports
REACHES_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI", *PROFILE_VARIABLES)
LOG_FILE = "nodes.log"
STOP_TIME = 10.0  # s that a node gets to stop by itself, before it is killed


def nodes_log(folder: Path) -> IO[bytes]:
    """Opens the file in a demo's folder that takes the nodes' output. Earlier runs' output stays in it."""
    folder.mkdir(parents=True, exist_ok=True)
    return (folder / LOG_FILE).open("ab")


def isolate() -> int:
    """Gives this process and its children a domain that no other run of ours holds. Call it before rclpy.init."""
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        path = Path(tempfile.gettempdir()) / f"fisheye_calib-{os.getuid()}-domain-{domain}.lock"
        lock = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)  # held until the process ends
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            continue
        for name in REACHES_OUT:
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        return domain
    raise RuntimeError("Every ROS domain for tests is in use. Wait for the other runs to end.")


@contextmanager
def running(
    node: str, parameters: Mapping[str, object], extra: Sequence[str] = (), output: IO[bytes] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Starts a node's process, and stops it on leaving.

    `node` is calibrator, rectifier, surround, stereo, rig or sim_camera; `extra` holds more ROS arguments.
    """
    settings = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    command = [sys.executable, "-m", "fisheye_calib.ros.main", node, "--ros-args", *extra, *settings]
    process = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(STOP_TIME)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
