"""The camera drivers that we can start, and what each calls the settings that the launch arguments choose."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ...errors import InputError
from ...geometry.pixels import Size
from ...io.formats.common import parse_size
from ...rig import optical_frame
from .precedence import ParameterValues

PACKAGE = "fisheye_calib"
MIN_RATE, MAX_RATE = 1, 1000  # frames per second; the drivers count whole ones, and whole milliseconds
MAX_DENOMINATOR = 1001  # of a frame rate, as in NTSC's 30000/1001
FORMAT_SPELLINGS = {"mjpg": "mjpeg", "yuy2": "yuyv", "gray": "grey"}
FORMATS = {  # by driver; any other name is passed on as it was typed
    "usb_cam": {"mjpeg": "mjpeg2rgb", "yuyv": "yuyv", "uyvy": "uyvy", "grey": "mono8"},
    "v4l2_camera": {"mjpeg": "MJPG", "yuyv": "YUYV", "uyvy": "UYVY", "grey": "GREY"},
    "camera_ros": {"mjpeg": "MJPEG", "yuyv": "YUYV", "uyvy": "UYVY", "grey": "R8"},
    "gscam": {"mjpeg": "mjpeg", "yuyv": "YUY2", "uyvy": "UYVY", "grey": "GRAY8"},
}


@dataclass(frozen=True)
class Driver:
    """How to start one camera driver, and what it calls its topics and its frame."""

    package: str
    executable: str
    name: str
    topic_prefix: str = ""  # of image_raw and camera_info
    frame_parameter: str = "frame_id"


DRIVERS = {
    "usb_cam": Driver("usb_cam", "usb_cam_node_exe", "usb_cam"),
    "v4l2_camera": Driver("v4l2_camera", "v4l2_camera_node", "v4l2_camera", "", "camera_frame_id"),
    "camera_ros": Driver("camera_ros", "camera_node", "camera", "~/"),
    "gscam": Driver("gscam", "gscam_node", "gscam_publisher", "camera/"),
    "sim": Driver(PACKAGE, "sim_camera_node", "sim_camera"),
}


@dataclass(frozen=True)
class Request:
    """The camera and its mode, as the launch arguments give them. What is empty is left to the driver."""

    device: str
    size: Size | None
    rate: Fraction | None  # frames per second
    pixel_format: str

    @classmethod
    def of(cls, device: str, image_size: str, frame_rate: str, pixel_format: str) -> Request:
        """Reads the arguments' text. Raises InputError for one that is malformed."""
        if not re.fullmatch(r"\w*", pixel_format, re.ASCII):
            raise InputError(f"pixel_format:={pixel_format} is no format. Give a name such as mjpeg or yuyv.")
        size = parse_size(image_size, f"image_size:={image_size}") if image_size else None
        return cls(device, size, _rate(frame_rate) if frame_rate else None, pixel_format)

    @property
    def path(self) -> str:
        """Returns the device, with a number taken for /dev/videoN."""
        return f"/dev/video{self.device}" if self.device.isdecimal() else self.device

    def format_for(self, package: str) -> str:
        """Returns the pixel format, as that driver names it."""
        word = self.pixel_format.lower()
        return FORMATS[package].get(FORMAT_SPELLINGS.get(word, word), self.pixel_format)


def driver_parameters(
    driver: Driver, request: Request, namespace: str, environment: Mapping[str, str], in_file: Mapping[str, Any]
) -> tuple[ParameterValues, ParameterValues]:
    """Returns the parameters that yield to the user's file, and those that win over it.

    `in_file` is what that file sets.
    """
    defaults = _identity(driver, namespace)
    if driver.package == "gscam":
        pipeline = _gscam(request, environment, in_file)
        return (defaults, pipeline) if request.device else (defaults | pipeline, {})
    if driver.package == "usb_cam":
        chosen = _usb_cam(request, in_file)
    elif driver.package == "v4l2_camera":
        chosen = _v4l2_camera(request)
    elif driver.package == "camera_ros":
        chosen = _camera_ros(request)
    else:
        chosen = {"rate": float(request.rate)} if request.rate else {}
    return defaults, {key: value for key, value in chosen.items() if value != ""}


def _identity(driver: Driver, namespace: str) -> ParameterValues:
    """Returns the parameters that keep a namespace's frame and calibration file apart from other cameras'."""
    if not namespace:
        return {}
    name = namespace.replace("/", "_")
    values: ParameterValues = {driver.frame_parameter: optical_frame(name)}
    if driver.package in ("usb_cam", "gscam"):
        values["camera_name"] = name
    elif driver.package == "v4l2_camera":  # it names the file after the model; camera_ros, after the single device
        values["camera_info_url"] = f"file://${{ROS_HOME}}/camera_info/{name}.yaml"
    return values


def _usb_cam(request: Request, in_file: Mapping[str, Any]) -> ParameterValues:
    """Returns usb_cam's parameters. It misreads a link such as /dev/v4l/by-id/..., so it gets the device itself."""
    values: ParameterValues = {"video_device": request.path, "pixel_format": request.format_for("usb_cam").lower()}
    if os.path.islink(device := request.path or str(in_file.get("video_device", ""))):
        values["video_device"] = os.path.realpath(device)
    if request.size:
        values["image_width"], values["image_height"] = request.size
    if request.rate:
        values["framerate"] = float(request.rate)  # it refuses an integer
    return values


def _v4l2_camera(request: Request) -> ParameterValues:
    """Returns v4l2_camera's parameters. Its versions name the rate in two ways, and each ignores the other's."""
    values: ParameterValues = {"video_device": request.path, "pixel_format": request.format_for("v4l2_camera").upper()}
    if request.size:
        values["image_size"] = list(request.size)
    if request.rate:
        values |= {"time_per_frame": [request.rate.denominator, request.rate.numerator], "fps": round(request.rate)}
    return values


def _camera_ros(request: Request) -> ParameterValues:
    """Returns camera_ros's parameters.

    Its camera is an index or a name, and its rate is the limits of a frame's duration, in microseconds.
    """
    camera = int(request.device) if request.device.isdecimal() else request.device
    values: ParameterValues = {"camera": camera, "format": request.format_for("camera_ros")}
    if request.size:
        values["width"], values["height"] = request.size
    if request.rate:
        values["FrameDurationLimits"] = [round(1_000_000 / request.rate)] * 2
    return values


def _gscam(request: Request, environment: Mapping[str, str], in_file: Mapping[str, Any]) -> ParameterValues:
    """Returns gscam's parameters.

    It takes everything in one GStreamer pipeline, which we write only for a video device.
    """
    if environment.get("GSCAM_CONFIG") and request.device:
        raise InputError("gscam takes either GSCAM_CONFIG or device:=, not both. Unset one of them.")
    is_elsewhere = not request.device and bool(environment.get("GSCAM_CONFIG") or in_file.get("gscam_config"))
    path, caps = request.path or "/dev/video0", _gstreamer_caps(request)
    if path.startswith("/") and not is_elsewhere:
        return {"gscam_config": " ! ".join([f"v4l2src device={path}", *caps, "videoconvert"])}
    if caps:
        raise InputError(
            "image_size, frame_rate and pixel_format cannot change a gscam pipeline of your own. "
            "Write them into the pipeline, or give a video device as device:=."
        )
    return {} if is_elsewhere else {"gscam_config": request.device}


def _gstreamer_caps(request: Request) -> list[str]:
    """Returns the elements that ask for the mode and decode it, if any mode is asked for."""
    name = request.format_for("gscam")
    fields = [f"format={name}"] if name not in ("", "mjpeg") else []
    if request.size:
        fields.append("width={},height={}".format(*request.size))
    if request.rate:
        fields.append(f"framerate={request.rate.numerator}/{request.rate.denominator}")
    if name == "mjpeg":
        return [",".join(["image/jpeg", *fields]), "jpegdec"]
    return [",".join(["video/x-raw", *fields])] if fields else []


def _rate(text: str) -> Fraction:
    """Reads a frame rate from a number, or from a fraction such as 30000/1001."""
    numerator, _, denominator = text.partition("/")
    try:
        rate = float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        rate = math.nan
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"frame_rate:={text} is no rate. Give from {MIN_RATE} to {MAX_RATE} frames per second.")
    return Fraction(rate).limit_denominator(MAX_DENOMINATOR)
