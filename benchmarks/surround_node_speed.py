"""surround_node and stereo_node on 1280x720 bgr8 cameras at 30 Hz, beside a bare node that publishes a ready picture.

python benchmarks/surround_node_speed.py
"""

import array
import struct
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image
from wire import bare_process, cpu_seconds, start_ros, wait

from fisheye_calib.io.messages.cdr import ImageMessage
from fisheye_calib.ros.tools.sandbox import running
from fisheye_calib.sim.vehicle.car import PAIR_MOUNTS, car_rig, render_car, write_rig

RIG = car_rig(size=(1280, 720))
RATE, SECONDS = 30, 15
OUTPUT = "surround/image_rect"
BOWL = {"surround.projection": "bowl", "surround.width": 1280, "surround.height": 720}


def bare_node() -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # under rclpy's own handler, SIGTERM may hang it
    node = rclpy.create_node("bare")
    view = Image(height=1000, width=800, step=2400, encoding="bgr8", data=array.array("B", bytes(800 * 1000 * 3)))
    publisher = node.create_publisher(Image, OUTPUT, 2)

    def answer(frame: Any) -> None:
        view.header = frame.header
        publisher.publish(view)

    for name in RIG.cameras:
        node.create_subscription(Image, f"{name}/image_raw", answer if name == "back" else lambda _: None, 2)
    rclpy.spin(node)


def play(cameras: list[tuple[Any, ImageMessage]], count: int) -> float:
    """Returns the rate that was reached."""
    start = time.monotonic()
    for index in range(1, count + 1):
        time.sleep(max(0, start + index / RATE - time.monotonic()))
        stamp = divmod(time.monotonic_ns(), 10**9)
        for publisher, message in cameras:
            publisher.publish(message.stamped(*stamp))
    return count / (time.monotonic() - start)


def run(label: str, node: Any, cameras: list[tuple[Any, ImageMessage]], pid: int, topics=(OUTPUT,)) -> None:
    delays: dict[int, float] = {}  # ms, by stamp

    def note(message: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI", message, 4)
        stamp = seconds * 10**9 + nanoseconds
        delays[stamp] = (time.monotonic_ns() - stamp) / 1e6

    callbacks = zip(reversed(topics), (note, lambda _: None), strict=False)  # the last topic is published last
    subscriptions = [node.create_subscription(Image, topic, callback, 10, raw=True) for topic, callback in callbacks]
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    spinner = threading.Thread(target=executor.spin)
    spinner.start()
    wait(lambda: all(publisher.get_subscription_count() for publisher, _ in cameras))
    play(cameras, 3 * RATE)
    start, cpu, count = time.monotonic_ns(), cpu_seconds(pid), SECONDS * RATE
    reached = play(cameras, count)
    end, busy = time.monotonic_ns(), (cpu_seconds(pid) - cpu) * 1000
    time.sleep(0.3)
    executor.shutdown()
    spinner.join()
    for subscription in subscriptions:
        node.destroy_subscription(subscription)
    timed = [delay for stamp, delay in delays.items() if start < stamp < end]
    print(
        f"{label}: {reached:.1f} Hz in, {len(timed) / count:.1%} delivered; "
        f"{busy / len(timed):.1f} ms of CPU a picture; median latency {np.median(timed):.1f} ms",
        flush=True,
    )


def cameras_of(node: Any, rig: Any) -> list[tuple[Any, ImageMessage]]:
    cameras = []
    for name, frame in render_car(rig, exposures={"left": 1.3, "back": 0.7}).items():
        message = ImageMessage(name, frame.shape, frame.dtype)
        message.pixels[:] = frame
        cameras.append((node.create_publisher(Image, f"{name}/image_raw", 10), message))
    return cameras


def main() -> None:
    node, pair, quiet = start_ros(), car_rig(PAIR_MOUNTS, (1280, 720)), ["--log-level", "error"]
    cameras = cameras_of(node, RIG)
    with tempfile.TemporaryDirectory() as folder:
        for label, settings in (("surround_node", {}), ("surround_node, a bowl", BOWL)):
            with running("surround", {"rig_file": write_rig(RIG, Path(folder)), **settings}, quiet) as ours:
                run(label, node, cameras, ours.pid)
        with running("stereo", {"rig_file": write_rig(pair, Path(folder))}, quiet) as ours:
            run("stereo_node", node, cameras_of(node, pair), ours.pid, ("left/image_rect", "right/image_rect"))
    with bare_process(__file__) as bare:
        run("bare node", node, cameras, bare.pid)


if __name__ == "__main__":
    bare_node() if sys.argv[1:] else main()
