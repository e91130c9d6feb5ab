"""The topics of one view."""

from __future__ import annotations

import array
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from ...errors import InputError
from ...geometry.arrays import Image as ImageArray
from ...io.messages.cdr import FrameMessage, ImageMessage
from ...rectify.views import View
from ...rig import Mount
from ..names import view_frame
from .common import declare

DEPTH = 2  # a slow subscriber gets new frames, not a backlog


def camera_info(view: View, mount: Mount, frame_id: str, baseline: float = 0.0) -> Any:
    """Returns a view's CameraInfo, which is an exact pinhole.

    For a projection that is none, K stays zero, which in ROS means uncalibrated. `baseline` is the m from a
    stereo pair's left camera to this one.
    """
    info = CameraInfo(width=view.width, height=view.height)
    info.header.frame_id = frame_id
    if (k := view.camera_matrix(mount)) is not None:
        info.distortion_model, info.d = "plumb_bob", [0.0] * 5
        p = np.column_stack([k, [0.0 - k[0, 0] * baseline, 0, 0]])
        info.k, info.r, info.p = (m.ravel().tolist() for m in (k, np.eye(3), p))
    return info


def declare_jpeg_quality(node: Node) -> int:
    """Declares that parameter, and returns its value. Raises InputError if it is out of range."""
    quality: int = declare(node, "jpeg_quality", 90, "Of the compressed topics, 1 to 100")
    if not 1 <= quality <= 100:
        raise InputError(f"jpeg_quality is {quality}; it must be from 1 to 100.")
    return quality


class ViewPublisher:
    """NAME/image_rect, its compressed form, NAME/camera_info and NAME/mask. Each is sent only if someone subscribes."""

    def __init__(self, node: Node, name: str, jpeg_quality: int, frame_id: str = "") -> None:
        self._node, self._name, self.frame_id = node, name, frame_id or view_frame(node.get_namespace(), name)
        self._raw = node.create_publisher(Image, f"{name}/image_rect", DEPTH)
        self._compressed = node.create_publisher(CompressedImage, f"{name}/image_rect/compressed", DEPTH)
        self._info = node.create_publisher(CameraInfo, f"{name}/camera_info", DEPTH)
        self._jpeg_quality = jpeg_quality
        self._message: ImageMessage | None = None
        self._info_message: Any = None
        self._is_lossless = False
        self._mask: Any = None  # a publisher, for a view that asks for one
        self._mask_message: ImageMessage | None = None

    def configure(self, view: View, mount: Mount, baseline: float = 0.0) -> None:
        """Sets the view's size and camera_info. Call it before the first frame, and whenever the view changes."""
        self._info_message = camera_info(view, mount, self.frame_id, baseline)
        self._is_lossless, self._mask_message = view.interpolation == "nearest", None  # JPEG would blend labels
        if view.mask and self._mask is None:
            self._mask = self._node.create_publisher(Image, f"{self._name}/mask", DEPTH)
        elif not view.mask and self._mask is not None:
            self._node.destroy_publisher(self._mask)
            self._mask = None

    def close(self) -> None:
        """Withdraws the topics."""
        for publisher in filter(None, (self._raw, self._compressed, self._info, self._mask)):
            self._node.destroy_publisher(publisher)

    @property
    def wants_image(self) -> bool:
        """Tells whether anyone subscribes to the raw or the compressed image."""
        return bool(self._raw.get_subscription_count() or self._compressed.get_subscription_count())

    @property
    def last_buffer(self) -> ImageArray | None:
        """Returns what `buffer_for` returned last, or None before the first picture."""
        return None if self._message is None else self._message.pixels

    def buffer_for(self, image: ImageArray) -> ImageArray:
        """Returns the array to put this view of `image` in, which lies inside the outgoing message itself."""
        shape = (self._info_message.height, self._info_message.width, *image.shape[2:])
        if self._message is None or (self._message.pixels.shape, self._message.pixels.dtype) != (shape, image.dtype):
            self._message = ImageMessage(self.frame_id, shape, image.dtype)
        return self._message.pixels

    def publish_info(self, frame: FrameMessage) -> None:
        """Publishes the camera_info, with the stamp of the camera's frame."""
        if self._info.get_subscription_count():
            self._info.publish(_stamped(self._info_message, frame))

    def publish_mask(self, frame: FrameMessage, mask_of: Callable[[str], ImageArray]) -> None:
        """Publishes the mask, with the stamp of the camera's frame.

        `mask_of` the view's name is called once after each `configure`.
        """
        if self._mask is not None and self._mask.get_subscription_count():
            if self._mask_message is None:
                mask = mask_of(self._name)
                self._mask_message = ImageMessage(self.frame_id, mask.shape, mask.dtype)
                self._mask_message.pixels[...] = mask
            self._mask.publish(self._mask_message.stamped(frame.seconds, frame.nanoseconds))

    def publish_image(self, frame: FrameMessage) -> None:
        """Sends what was written to `buffer_for`. Compressed, it is JPEG; or PNG, for 16 bits and for labels."""
        assert self._message is not None
        if self._raw.get_subscription_count():
            self._raw.publish(self._message.stamped(frame.seconds, frame.nanoseconds))
        if self._compressed.get_subscription_count():
            pixels, encoding = self._message.pixels, self._message.encoding
            if pixels.itemsize == 1 and not self._is_lossless:
                codec, data = "jpeg", cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, self._jpeg_quality])[1]
            else:
                codec, data = "png", cv2.imencode(".png", pixels)[1]
            message = CompressedImage(format=f"{encoding}; {codec} compressed {encoding}")
            message.header.frame_id, message.data = self.frame_id, array.array("B", data.tobytes())
            self._compressed.publish(_stamped(message, frame))


def _stamped(message: Any, frame: FrameMessage) -> Any:
    """Returns the same message, now with the frame's stamp."""
    message.header.stamp.sec, message.header.stamp.nanosec = frame.seconds, frame.nanoseconds
    return message
