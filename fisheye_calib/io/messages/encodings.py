"""Decodes the contents of ROS image messages. The nodes and the bag reader share this, and it needs no ROS."""

from __future__ import annotations

import re
from dataclasses import dataclass

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array, Image, Matrices
from ...limits import check_image_size
from ..sources.images import JPEG, decode_image_file, jpeg_size

Buffer = bytes | memoryview | Array
PLAIN = {  # the channels, and the conversion to BGR if one is needed
    "mono": (1, None),
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
}
# ROS names a mosaic by its first row, OpenCV by its second.
BAYER = {
    "bayer_rggb": cv2.COLOR_BayerBG2BGR,
    "bayer_bggr": cv2.COLOR_BayerRG2BGR,
    "bayer_gbrg": cv2.COLOR_BayerGR2BGR,
    "bayer_grbg": cv2.COLOR_BayerGB2BGR,
}
INTERLEAVED = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}  # the offset of the luma
PLANAR = {"nv12": cv2.COLOR_YUV2BGR_NV12, "nv21": cv2.COLOR_YUV2BGR_NV21, "nv24": None}
GENERIC = {"1": "mono", "3": "bgr", "4": "bgra"}  # 8UC3 and the like, in OpenCV's order
# BT.601 with studio range, as OpenCV uses for the other YUV encodings.
BGR_FROM_YUV = np.array([[1.164, 2.018, 0], [1.164, -0.391, -0.813], [1.164, 0, 1.596]])
YUV_BLACK = (16, 128, 128)


@dataclass(frozen=True)
class RawImage:
    """The fields of a sensor_msgs/Image."""

    encoding: str
    width: int
    height: int
    step: int
    big_endian: bool
    data: Buffer

    def decode(self, *, grey: bool) -> Image:
        """Returns (H, W) pixels, or (H, W, 3) BGR for colour unless `grey`, of 8 or 16 bits. They may share `data`."""
        check_image_size(self.width, self.height, f"The {self.encoding!r} image")
        if self._holds_jpeg():
            return decode_image_file(bytes(self.data), f"The JPEG in a {self.encoding!r} image", grey=grey)
        name = self.encoding.lower()
        if name in INTERLEAVED:
            return self._interleaved(INTERLEAVED[name], grey)
        if name in PLANAR:
            return self._planar(PLANAR[name], grey)
        if generic := re.fullmatch(r"(8|16)uc([134])", name):
            name = GENERIC[generic[2]] + generic[1]
        parts = re.fullmatch(r"([a-z_]+)(8|16)", name)
        if parts is None or parts[1] not in PLAIN | BAYER:
            kind = "a depth image, or other data" if re.match(r"\d+[fs]c", name) else "not a supported encoding"
            raise InputError(f"{self.encoding!r} is {kind}. Use the camera's mono, colour, Bayer or YUV topic.")
        return self._plain_or_bayer(parts[1], int(parts[2]) // 8, grey)

    def _holds_jpeg(self) -> bool:
        """Returns whether the data is a JPEG of the stated size, as usb_cam's raw_mjpeg is, though labelled yuv422."""
        return bytes(self.data[: len(JPEG)]) == JPEG and jpeg_size(bytes(self.data)) == (self.width, self.height)

    def _plain_or_bayer(self, layout: str, depth: int, grey: bool) -> Image:
        """Decodes a `layout` of PLAIN or BAYER, which has `depth` bytes in each channel of a pixel."""
        channels, code = PLAIN.get(layout) or (1, BAYER[layout])
        image = self._rows(self.height, self.width * channels * depth)
        if depth == 2:
            image = np.ascontiguousarray(image).view(">u2" if self.big_endian else "<u2").astype(np.uint16, copy=False)
        image = image.reshape(self.height, self.width, channels) if channels > 1 else image
        if grey and channels > 1:
            return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY if layout.startswith("rgb") else cv2.COLOR_BGR2GRAY)
        return _finish(image, code, grey)

    def _rows(self, count: int, used: int, step: int | None = None, start: int = 0) -> Matrices:
        """Returns (count, used) bytes of the data, without the padding at the end of each row."""
        step, data = step or self.step, np.frombuffer(self.data, np.uint8)
        described = f"The {self.width}x{self.height} {self.encoding} image"
        if step < used:
            raise InputError(f"{described} has step {self.step}, but a row needs {used} bytes. Fix the publisher.")
        needed = start + step * (count - 1) + used
        if len(data) < needed:
            raise InputError(f"{described} has a short buffer: {len(data)} bytes, not {needed}. Fix the publisher.")
        return np.lib.stride_tricks.as_strided(data[start:], (count, used), (step, 1), writeable=False)

    def _interleaved(self, luma: int, grey: bool) -> Image:
        """Decodes YUV 4:2:2, which has two bytes to a pixel. The one at offset `luma` is the brightness."""
        self._require_even(self.width)
        pairs = self._rows(self.height, 2 * self.width).reshape(self.height, self.width, 2)
        if grey:
            return cv2.extractChannel(pairs, luma)
        return cv2.cvtColor(pairs, cv2.COLOR_YUV2BGR_UYVY if luma else cv2.COLOR_YUV2BGR_YUY2)

    def _planar(self, code: int | None, grey: bool) -> Image:
        """Decodes a plane of luma and one of chroma pairs, which is of half size if there is an OpenCV `code`."""
        height, width = self.height, self.width
        # Some drivers count the chroma into the step, so that step * height is the whole buffer.
        planes = 3 if code is None else 1.5
        step_counts_chroma = self.step >= planes * width and len(self.data) < planes * self.step * (height - 1)
        step = int(self.step / planes) if step_counts_chroma else self.step
        if code is not None:
            self._require_even(width, height)
            rows = self._rows(height * 3 // 2, width, step)
            return rows[:height] if grey else cv2.cvtColor(rows, code)
        luma = self._rows(height, width, step)
        chroma = self._rows(height, 2 * width, 2 * step, step * height).reshape(height, width, 2)
        if grey:
            return luma
        return cv2.transform(np.dstack([luma, chroma]), np.column_stack([BGR_FROM_YUV, -BGR_FROM_YUV @ YUV_BLACK]))

    def _require_even(self, *sides: int) -> None:
        """Raises InputError for an odd side, since two pixels along it share their chroma."""
        if any(side % 2 for side in sides):
            raise InputError(f"{self.encoding} needs an even size, not {self.width}x{self.height}. Fix the publisher.")


@dataclass(frozen=True)
class PackedImage:
    """The fields of a sensor_msgs/CompressedImage."""

    format: str
    data: Buffer

    @property
    def is_video(self) -> bool:
        """Tells whether this is a packet of H.264 or H.265, by its start code."""
        return bytes(self.data[:4]).startswith((b"\0\0\1", b"\0\0\0\1"))

    def decode(self, *, grey: bool) -> Image:
        """Decodes the image by its payload. The format string only tells a depth image, a mosaic, or RGB order."""
        label = self.format.lower()
        if self.is_video or (re.search(r"av1|vp[89x]|26[45]|hevc", label) and bytes(self.data[: len(JPEG)]) != JPEG):
            raise InputError(
                f"{self.format!r} is video, which is read only from a bag, as H.264 or H.265 with start codes. "
                "Decode it with image_transport's republish."
            )
        if "compresseddepth" in label:
            raise InputError(f"{self.format!r} is a depth image. Use the camera's mono or colour topic.")
        mosaic = next((code for name, code in BAYER.items() if label.startswith(name)), None)
        if re.search(r"compressed (mono|bgr|rgb)", label):  # the publisher has converted the mosaic to that
            mosaic = None
        swapped = "compressed rgb" in label
        image = decode_image_file(bytes(self.data), "A compressed frame", grey=grey and not mosaic and not swapped)
        if image.ndim == 2:
            return _finish(image, mosaic, grey)
        return _finish(image, cv2.COLOR_RGB2BGR if swapped else None, grey)


def _finish(image: Image, code: int | None, grey: bool) -> Image:
    """Applies OpenCV's conversion `code`, if there is one, and then turns BGR to grey if that is wanted."""
    image = image if code is None else cv2.cvtColor(image, code)
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if grey and image.ndim == 3 else image
