"""The other side of the wire: a real rclpy node in the test's process, which talks to our nodes' processes."""

import array
import contextlib
import json
import re
import time
import urllib.request
from functools import cache

import cv2
import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rigs import CAMERA, scene
from sensor_msgs.msg import CompressedImage, Image
from std_srvs.srv import Trigger

from fisheye_calib.ros.tools.sandbox import running

PATIENCE = 60.0  # s; only a failing test waits this long
LOST_RESPONSE = "failed to send response"  # Fast DDS drops it if the server has not yet discovered a new client
QUERIES = (DescribeParameters, GetParameters, ListParameters)  # services that change nothing
WINDOW = 8  # frames in flight; fewer than the calibrator's queue holds, so none is lost on a busy machine


def message_of(image, frame_id="camera", stamp=(0, 0)):
    """From an 8-bit array, the fields of an Image, or the format and data of a CompressedImage."""
    if isinstance(image, np.ndarray):
        encoding = "mono8" if image.ndim == 2 else "bgr8"
        image = encoding, image.shape[1], image.shape[0], image[0].size, False, image.tobytes()
    if len(image) == 2:
        message = CompressedImage(format=image[0])
    else:
        encoding, width, height, step, big_endian, _ = image
        message = Image(encoding=encoding, width=width, height=height, step=step, is_bigendian=int(big_endian))
    message.data = array.array("B", image[-1])
    message.header.frame_id, (message.header.stamp.sec, message.header.stamp.nanosec) = frame_id, stamp
    return message


@cache
def one_round(index):
    """Three steady frames of each pattern, and black again."""
    rng = np.random.default_rng(index)
    return [frame for step in [*range(9), 0] for frame in [CAMERA.expose(scene(index).stripes(step), rng)] * 3]


def in_colour(frames):
    return [cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR) for frame in frames]


class Robot:
    def __init__(self, stack, folder):
        self.folder, self._stack, self._logs = folder, stack, []
        self.lens_file = folder / "fisheye_calib" / "lens.yaml"
        self._executor = SingleThreadedExecutor()
        stack.callback(self._executor.shutdown)
        self.node = self.new_node("robot")
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        self.processes = []

    def new_node(self, name, namespace=None):
        node = rclpy.create_node(name, namespace=namespace)
        self._executor.add_node(node)
        self._stack.callback(node.destroy_node)
        return node

    def start(self, name, extra=(), **parameters):
        self._logs.append(self.folder / f"{name}-{len(self._logs)}.log")
        output = self._stack.enter_context(self._logs[-1].open("wb"))
        parameters = {"page_port": 0, **parameters} if name in ("calibrator", "rig") else parameters
        self.processes.append(self._stack.enter_context(running(name, parameters, extra, output)))
        return self.processes[-1]

    @property
    def log(self):
        return "".join(path.read_text() for path in self._logs)

    def until(self, condition, meanwhile=None):
        deadline, due = time.monotonic() + PATIENCE, 0
        while not (result := condition()):
            assert time.monotonic() < deadline and "Traceback" not in self.log, self.log
            if meanwhile and time.monotonic() > due:
                meanwhile()
                due = time.monotonic() + 0.05
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def logged(self, pattern, meanwhile=None):
        return self.until(lambda: re.search(pattern, self.log), meanwhile)

    def listen(self, kind, topic, qos=10):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def camera(self, topic="image_raw", *, reliable=True):
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        kind = CompressedImage if topic.endswith("compressed") else Image
        return self.node.create_publisher(kind, topic, QoSProfile(depth=30, reliability=policy))

    def page(self, path):
        address = self.logged(r"(?s).*Status page: (\S+/)status")[1]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + path, timeout=20) as reply:
            return reply.read()

    def status(self):
        return json.loads(self.page("status.json"))

    def play(self, camera, frames, frame_id="camera"):
        """Publishes good frames to the calibrator, as fast as it takes them."""
        messages = (message_of(frame, frame_id) for frame in frames)
        first, before = next(messages), self.status()["frames"]
        self.until(lambda: self.status()["frames"] > before, lambda: camera.publish(first))  # until both sides match
        sent = self.status()["frames"]
        for sent, message in enumerate(messages, sent + 1):  # noqa: B020
            camera.publish(message)
            if sent % (WINDOW // 2) == 0:
                self.until(lambda: self.status()["frames"] >= sent - WINDOW // 2)  # noqa: B023
        self.until(lambda: self.status()["frames"] >= sent)

    def ask(self, kind, service, **fields):
        """Sends a request that changes anything exactly once. Only a query is sent again if its response is lost."""
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        if kind not in QUERIES:
            # Discovery keeps its order, so a node that can answer a later client knows this one too.
            self.ask(ListParameters, f"{self.until(lambda: self._server_of(service))}/list_parameters")
        while True:
            lost, future = self.log.count(LOST_RESPONSE), client.call_async(kind.Request(**fields))
            self.until(lambda: future.done() or (kind in QUERIES and self.log.count(LOST_RESPONSE) > lost))  # noqa: B023
            if future.done():
                return future.result()

    def _server_of(self, service):
        """The full name of the node that offers a service, or None while the graph does not tell."""
        for name, namespace in self.node.get_node_names_and_namespaces():
            with contextlib.suppress(RuntimeError):  # the node has just left
                if f"/{service.lstrip('/')}" in dict(self.node.get_service_names_and_types_by_node(name, namespace)):
                    return f"{namespace.rstrip('/')}/{name}"
        return None

    def call(self, service):
        return self.ask(Trigger, service)

    def set(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.ask(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]

    def parameters(self, node):
        names = list(self.ask(ListParameters, f"{node}/list_parameters").result.names)
        values = self.ask(GetParameters, f"{node}/get_parameters", names=names).values
        kinds = {1: "bool", 2: "integer", 3: "double", 4: "string", 9: "string_array"}
        return {name: getattr(value, f"{kinds[value.type]}_value") for name, value in zip(names, values, strict=True)}

    def answer(self, camera, image, received, **header):
        """Publishes `image` until a message with its stamp is in `received`, and returns that."""
        self._stamp = getattr(self, "_stamp", 0) + 1
        message = message_of(image, stamp=(self._stamp, 5), **header)

        def match():
            return next((m for m in received if m.header.stamp == message.header.stamp), None)

        return self.until(match, lambda: camera.publish(message))
