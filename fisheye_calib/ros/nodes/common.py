"""Holds what the nodes share: parameters, a watch on a file, diagnostics, and a log that does not flood."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..names import home_folder

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
FILE_PERIOD = 0.5  # s between looks at a file
THROTTLE = 10.0  # s before the same message is logged again


def declare(
    node: Node,
    name: str,
    default: Any,
    description: str,
    *,
    live: bool = False,
    any_type: bool = False,
    as_given: bool = False,
) -> Any:
    """Declares a parameter, and returns its value.

    Only a `live` parameter can be set while running. `any_type` lets 90 stand for 90.0. With `as_given`, `default` is
    the value: the caller has already taken into account what the user set.
    """
    descriptor = ParameterDescriptor(description=description, read_only=not live, dynamic_typing=any_type)
    return node.declare_parameter(name, default, descriptor, ignore_override=as_given).value


def declare_lens_file(node: Node) -> Path:
    """Declares lens_file, and returns its path, or the default one for the node's namespace."""
    name = declare(node, "lens_file", "", "The lens file. Empty: $ROS_HOME/fisheye_calib/NAMESPACE/lens.yaml")
    return Path(name).expanduser().absolute() if name else home_folder(node.get_namespace(), os.environ) / "lens.yaml"


class FileWatch:
    """Calls `on_change` now if the file exists, and whenever it has been written since."""

    def __init__(self, node: Node, path: Path, on_change: Callable[[], None]) -> None:
        self._path, self._on_change = path, on_change
        self._state = (0, 0)  # the file's change time in ns, and its size
        self._look()
        node.create_timer(FILE_PERIOD, self._look)

    def _look(self) -> None:
        """Reports a change of the file. A missing file is no change: what was last read from it stays in use."""
        try:
            stat = self._path.stat()
        except OSError:
            return
        if (stat.st_ctime_ns, stat.st_size) != self._state:
            self._state = stat.st_ctime_ns, stat.st_size
            self._on_change()


class Diagnostics:
    """Publishes on /diagnostics, under the node's name and a `subject`."""

    def __init__(self, node: Node, subject: str) -> None:
        self._node, self._subject = node, subject
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def status(self, level: bytes, text: str, hardware: str, values: Mapping[str, object], subject: str = "") -> Any:
        """Returns a DiagnosticStatus, of another `subject` if one is given. `level` is one of that message's."""
        name = f"{self._node.get_fully_qualified_name()}: {subject or self._subject}"
        pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        return DiagnosticStatus(level=level, name=name, message=text, hardware_id=hardware, values=pairs)

    def publish(self, level: bytes, text: str, hardware: str, values: Mapping[str, object], *others: Any) -> None:
        """Sends the subject's status with the present time, and after it any `others` that `status` made."""
        message = DiagnosticArray(status=[self.status(level, text, hardware, values), *others])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


class Log:
    """rclpy ties a severity and a throttle to a line of code. This throttles each message on its own."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._logged: dict[str, float] = {}

    def info(self, text: str) -> None:
        """Logs the text, and never throttles it."""
        self._logger.info(text)

    def warning(self, text: str) -> None:
        """Logs a warning, unless the same text was logged within THROTTLE."""
        if self._due(text):
            self._logger.warning(text)

    def error(self, text: str) -> None:
        """Logs an error, unless the same text was logged within THROTTLE."""
        if self._due(text):
            self._logger.error(text)

    def _due(self, text: str) -> bool:
        """Tells whether `text` may be logged now. If so, its quiet time starts."""
        now = time.monotonic()
        recent = {key: at for key, at in dict(self._logged).items() if now - at < THROTTLE}
        self._logged = {text: now, **recent}
        return text not in recent
