"""The calibrator's one instruction, in the log, the diagnostics and the preview."""

from __future__ import annotations

from dataclasses import replace

from cv_bridge import CvBridge
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node
from sensor_msgs.msg import Image

from ....geometry.arrays import Image as ImageArray
from ....ui.preview import render_preview
from ....workflows.live.attempt import SOLVING
from ....workflows.live.capture import Status
from ..common import Diagnostics, Log
from .feed import Feed
from .jobs import Jobs

GUIDANCE_PERIOD = 0.2  # s
DIAGNOSTICS_EVERY = 5  # guidance periods, when nothing changes


class Guide:
    """Publishes on a timer. Any thread may call `status` and `preview`."""

    def __init__(self, node: Node, log: Log, feed: Feed, jobs: Jobs) -> None:
        self._node, self._log, self._feed, self._jobs = node, log, feed, jobs
        self._ticks = 0
        self._announced = ("", -1)  # the instruction and the count of positions, when last told
        self._bridge = CvBridge()
        self._preview = node.create_publisher(Image, "calibration/preview", 1)
        self._diagnostics = Diagnostics(node, "capture")
        node.create_timer(GUIDANCE_PERIOD, self._tick)

    def status(self) -> Status:
        """Returns the feed's status, in the light of a calibration that is running or has been made."""
        if self._jobs.is_solving:
            return replace(self._feed.status(), instruction=SOLVING, is_problem=False)
        status, attempt = self._feed.status(), self._jobs.attempt
        return status if attempt is None else attempt.applied_to(status)

    def preview(self) -> ImageArray:
        """Returns the preview of the latest frame, as 8-bit BGR."""
        return render_preview(self._feed.picture(), self.status())

    def _tick(self) -> None:
        """Logs each new instruction, and publishes the diagnostics and the preview."""
        status, self._ticks = self.status(), self._ticks + 1
        state = status.instruction, len(status.positions)
        last_instruction, _ = self._announced
        if status.instruction != last_instruction:
            log = self._log.warning if status.is_problem else self._log.info
            log(status.instruction)
        if state != self._announced or self._ticks % DIAGNOSTICS_EVERY == 0:
            self._publish_diagnostics(status)
        self._announced = state
        if self._preview.get_subscription_count():
            message = self._bridge.cv2_to_imgmsg(self.preview(), "bgr8")
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._preview.publish(message)

    def _publish_diagnostics(self, status: Status) -> None:
        """Publishes the instruction as the status's message, and the counts as its values."""
        values = {
            "positions": len(status.positions),
            "ready": status.ready,
            "uncovered": status.uncovered,
            "frames": self._feed.frames,
            "dropped_frames": self._feed.dropped,
        }
        level = DiagnosticStatus.WARN if status.is_problem else DiagnosticStatus.OK
        self._diagnostics.publish(level, status.instruction, self._feed.source.topic, values)
