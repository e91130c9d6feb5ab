"""What sim_camera_node plays for the target `drive`: a rig's cameras and its odometry, on a route without end."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.time import Time
from sensor_msgs.msg import Image

from ....errors import InputError
from ....geometry.arrays import Floats
from ....io.messages.cdr import ImageMessage
from ....lens.base import reframed
from ....rig import BASE_LINK, Rig, RigCamera, optical_frame
from ....sim.vehicle.drive import VEHICLES, Knock, RenderedDrive
from ...names import frame_in

ODOMETRY_RATE = 50.0  # Hz
LONGEST_SIDE = 480  # px; a larger picture is rendered at this size and enlarged, so that one core keeps up
LOWEST_CAR = 0.45  # m; a rig whose cameras are all lower is a robot's
MAX_KNOCK = 45.0  # degrees


class DrivePlayer:
    """Publishes NAME/image_raw for each camera, and odom. It follows the parameters knock and knock_degrees."""

    def __init__(self, node: Node, rig: Rig, rate: float) -> None:
        try:
            from nav_msgs.msg import Odometry
        except ImportError as error:
            raise InputError("The target drive needs nav_msgs. Install it, or run 'make setup' again.") from error
        self._node, self._namespace = node, node.get_namespace()
        is_car = max(camera.mount.height for camera in rig.cameras.values()) >= LOWEST_CAR
        small = Rig({name: _reduced(camera) for name, camera in rig.cameras.items()})
        vehicle = VEHICLES["car" if is_car else "robot"]
        self._drive = RenderedDrive(
            small, vehicle, "endless", rate=rate, unevenness=vehicle.unevenness, has_shadow=True
        )
        self._knock(*(node.get_parameter(name).value for name in ("knock", "knock_degrees")))
        node.add_on_set_parameters_callback(self._on_set)

        self._cameras = {}
        for name, camera in rig.cameras.items():
            shape = camera.lens.image_size[::-1]
            message = ImageMessage(frame_in(self._namespace, optical_frame(name)), shape, np.dtype(np.uint8))
            self._cameras[name] = node.create_publisher(Image, camera.topic or f"{name}/image_raw", 10), message
        self._odometry, self._odometry_type = node.create_publisher(Odometry, "odom", 100), Odometry
        self._phases = {name: float(self._drive.stamps(name)[0]) for name in rig.cameras}  # s
        self._sent = dict.fromkeys(rig.cameras, -1)  # the number of each camera's last frame
        self._samples = 0  # of odometry, so far
        self._start = node.get_clock().now().nanoseconds
        self._driven = 0.0  # s
        self._longest_step = min(2 / ODOMETRY_RATE, 1 / rate)  # s
        node.create_timer(self._longest_step / 2, self._tick)

    def _tick(self) -> None:
        """Publishes what is due. On a busy machine the drive and its stamps fall behind, and later catch up.

        Dropping frames instead would leave too few to track.
        """
        elapsed = (self._node.get_clock().now().nanoseconds - self._start) / 1e9
        self._driven = now = min(elapsed, self._driven + self._longest_step)
        due = math.floor(now * ODOMETRY_RATE) + 1
        self._publish_odometry(np.arange(self._samples, due) / ODOMETRY_RATE)
        self._samples = due
        for name, (publisher, message) in self._cameras.items():
            number = math.floor((now - self._phases[name]) * self._drive.rate)
            if number != self._sent[name] and publisher.get_subscription_count():
                self._sent[name], stamp = number, self._phases[name] + number / self._drive.rate
                message.pixels[...] = cv2.resize(self._drive.picture(name, stamp), message.pixels.shape[::-1])
                publisher.publish(message.stamped(*self._time(stamp).seconds_nanoseconds()))

    def _publish_odometry(self, times: Floats) -> None:
        route = self._drive.world.route
        for time, place, twist in zip(times, route.places(times).tolist(), route.twists(times).tolist(), strict=True):
            message = self._odometry_type(child_frame_id=frame_in(self._namespace, BASE_LINK))
            message.header.stamp = self._time(time).to_msg()
            message.header.frame_id = frame_in(self._namespace, "odom")
            pose, speeds = message.pose.pose, message.twist.twist
            pose.position.x, pose.position.y, heading = place
            pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
            speeds.linear.x, speeds.linear.y, speeds.angular.z = twist
            self._odometry.publish(message)

    def _time(self, seconds: float) -> Time:
        """Returns the node's time for a time of the drive."""
        return Time(nanoseconds=self._start + round(float(seconds) * 1e9))

    def _on_set(self, parameters: list[Any]) -> SetParametersResult:
        changed = {parameter.name: parameter.value for parameter in parameters}
        try:
            if changed.keys() & {"knock", "knock_degrees"}:
                self._knock(*(changed.get(n, self._node.get_parameter(n).value) for n in ("knock", "knock_degrees")))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _knock(self, camera: str, degrees: object) -> None:
        """Tilts one camera down from its place in the rig, and puts any other back."""
        if isinstance(degrees, bool) or not isinstance(degrees, int | float) or not abs(degrees) <= MAX_KNOCK:
            raise InputError(f"knock_degrees must be a number from -{MAX_KNOCK:g} to {MAX_KNOCK:g}.")
        self._drive = replace(self._drive, knocks=[Knock(camera, pitch=degrees)] if camera else [])
        if camera:
            self._node.get_logger().info(f"The camera {camera} is knocked: it looks {degrees:g}° farther down.")


def _reduced(camera: RigCamera) -> RigCamera:
    """Returns the camera with pictures of at most LONGEST_SIDE px."""
    width, height = camera.lens.image_size
    share = LONGEST_SIDE / max(width, height)
    if share >= 1:
        return camera
    size = round(share * width), round(share * height)
    return replace(camera, lens=reframed(camera.lens, (0, 0, width, height), size))
