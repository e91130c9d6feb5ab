"""Hands a calibration to the camera's driver, through its set_camera_info service."""

from __future__ import annotations

import contextlib
import threading
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo
from sensor_msgs.srv import SetCameraInfo

from ....io.formats.common import camera_matrix
from ....io.formats.ros import IDENTITY, projection_matrix
from ....lens import KannalaBrandtLens, Lens
from ....lens.fitting.convert import Samples, fit_kannala_brandt
from ..image_source import ImageSource

SERVICE_TYPE = "sensor_msgs/srv/SetCameraInfo"
WAIT = 3.0  # s, for the service to appear and again for its answer


class DriverInfo:
    """Finds the driver that publishes our images, and never guesses between several cameras."""

    def __init__(self, node: Node, source: ImageSource) -> None:
        self._node, self._source = node, source
        self._clients: dict[str, Any] = {}

    def send(self, lens: Lens, service: str) -> str:
        """Blocks, so not for the executor's thread. An empty `service` is found by type. Returns what happened."""
        offered = [service] if service else self._offered()
        if not offered:
            return "The driver was not updated: it offers no set_camera_info service."
        if len(offered) > 1 or (not service and offered[0] in self._of_other_cameras()):
            return (
                f"No driver was updated: it is not clear which of {', '.join(offered)} is this camera's. "
                "Name it in the camera_info_service parameter."
            )
        name = offered[0]
        if name not in self._clients:
            self._clients[name] = self._node.create_client(SetCameraInfo, name)
        if not self._clients[name].wait_for_service(WAIT):
            return f"The driver was not updated: {name} is not there. Check the camera_info_service parameter."
        samples = Samples.of(lens)
        fitted = fit_kannala_brandt(lens, samples)
        info = _camera_info(fitted)
        answered = threading.Event()
        future = self._clients[name].call_async(SetCameraInfo.Request(camera_info=info))
        future.add_done_callback(lambda _: answered.set())
        if not answered.wait(WAIT):
            future.cancel()
            return f"The driver did not answer on {name} within {WAIT:.0f} s. Use 'fisheye-calib export --format ros'."
        if not future.result().success:
            return f"The driver refused on {name}: {future.result().status_message}. Check its camera_info_url."
        return f"Sent to {name} as an equidistant model, with a worst error of {samples.worst_error(fitted):.3f} px."

    def _offered(self) -> list[str]:
        """Returns the services of that type in our namespace or the image topic's."""
        homes = self._node.get_namespace().rstrip("/") + "/", self._source.topic.rpartition("/")[0] + "/"
        services = self._node.get_service_names_and_types()
        return [
            name for name, types in services if SERVICE_TYPE in types and name.startswith(homes) and self._served(name)
        ]

    def _served(self, name: str) -> bool:
        """Tells whether a service has a server.

        The graph also lists a name for which there is only a client, such as ours.
        """
        return name not in self._clients or bool(self._clients[name].service_is_ready())

    def _of_other_cameras(self) -> set[str]:
        """Returns the services of nodes that publish images, but not ours."""
        ours = {(p.node_name, p.node_namespace) for p in self._source.publishers()[1]}
        publishers = (
            p for topic in self._source.image_topics() for p in self._node.get_publishers_info_by_topic(topic)
        )
        names: set[str] = set()
        for other in {(p.node_name, p.node_namespace) for p in publishers} - ours:
            with contextlib.suppress(RuntimeError):  # it has just left
                names |= {name for name, _ in self._node.get_service_names_and_types_by_node(*other)}
        return names


def _camera_info(lens: KannalaBrandtLens) -> Any:
    """Returns the CameraInfo message, in which ROS calls this model equidistant."""
    info = CameraInfo(width=lens.image_size[0], height=lens.image_size[1], distortion_model="equidistant")
    info.k, info.d = camera_matrix(lens), list(lens.coefficients)
    info.r, info.p = IDENTITY, projection_matrix(lens)
    return info
