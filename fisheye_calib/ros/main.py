"""The nodes' executables."""

from __future__ import annotations

import importlib
import os
import signal
import sys

from ..errors import InputError
from ..workflows.live.job_runner import is_any_job_running

POLL = 0.1  # s between looks at the stop flag


def calibrator() -> int:
    """Runs calibrator_node, and returns the exit status."""
    return _run("calibrator", "CalibratorNode")


def rectifier() -> int:
    """Runs rectifier_node, and returns the exit status."""
    return _run("rectifier", "RectifierNode")


def surround() -> int:
    """Runs surround_node, and returns the exit status."""
    return _run("surround", "SurroundNode")


def stereo() -> int:
    """Runs stereo_node, and returns the exit status."""
    return _run("stereo", "StereoNode")


def rig() -> int:
    """Runs rig_node, and returns the exit status."""
    return _run("rig", "RigNode")


def sim_camera() -> int:
    """Runs sim_camera_node, and returns the exit status."""
    return _run("sim_camera", "SimCameraNode")


def _run(module: str, class_name: str) -> int:
    """Spins a node until SIGINT or SIGTERM, and returns 0; or says why it cannot start, and returns 2.

    ROS is imported only here, so that its absence gives a message and not a traceback.
    """
    if {"-h", "--help"} & set(sys.argv):
        listed = module if module in ("surround", "stereo", "rig") else "defaults"
        print(f"usage: {module}_node [--ros-args -p NAME:=VALUE ...]\nconfig/{listed}.yaml lists the parameters.")
        return 0
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and BLAS's idle threads spin
    # Our own handlers let the callback in progress finish. rclpy's would end the context under it.
    stop: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: stop.append(received))
    try:
        import rclpy
        from rclpy.exceptions import ParameterException
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        node_class = getattr(importlib.import_module(f"{__package__}.nodes.{module}.node"), class_name)
    except ImportError as error:
        print(f"The {module} node needs ROS 2 ({error}). Source a distro, or run 'make setup'.", file=sys.stderr)
        return 2
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = node_class()
    except (ParameterException, RuntimeError, ValueError) as error:  # rclpy raises ValueError for an empty list
        cure = "" if isinstance(error, InputError) else " Check its parameters, and leave none of them empty."
        print(f"The {module} node cannot start: {error}{cure}", file=sys.stderr)
        return 2
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop:
            executor.spin_once(timeout_sec=POLL)
    finally:
        node.destroy_node()
        rclpy.shutdown()
    if is_any_job_running():  # Python's own exit would stop its thread inside a library, which aborts the process
        sys.stdout.flush()
        os._exit(0)
    return 0


if __name__ == "__main__":
    nodes = calibrator, rectifier, surround, stereo, rig, sim_camera
    sys.exit({run.__name__: run for run in nodes}[sys.argv.pop(1)]())
