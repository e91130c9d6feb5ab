"""Writes a picture in each ROS encoding, from the encodings' definitions and not from our decoder."""

import cv2
import numpy as np

COLOUR = ["rgb8", "bgr8", "rgba8", "bgra8", "rgb16", "bgr16", "8UC3", "yuv422", "uyvy", "yuv422_yuy2", "yuyv"]
COLOUR += ["nv12", "nv21", "nv24", "bayer_rggb8", "bayer_bggr8", "bayer_gbrg8", "bayer_grbg8", "bayer_rggb16"]
GREY = ["mono8", "8UC1", "mono16", "16UC1"]
COMPRESSED = [
    ("rgb8; jpeg compressed bgr8", ".jpg", True),
    ("mono8; jpeg compressed mono8", ".jpg", False),
    ("mono8; jpeg compressed", ".jpg", False),
    ("rgb8; png compressed bgr8", ".png", True),
    ("mono16; png compressed ", ".png", False),
    ("mono16; tiff compressed ", ".tiff", False),
    ("yuv422_yuy2; jpeg compressed mono8", ".jpg", False),
    ("jpeg", ".jpg", True),
    ("jpg", ".jpg", True),
    ("", ".jpg", True),
    ("jpeg", ".png", True),
]


def encode(bgr, encoding, *, padding=0, bits=16, big_endian=False):
    """The fields of a sensor_msgs/Image, in the order of RawImage."""
    height, width = bgr.shape[:2]
    b, g, r = np.moveaxis(bgr.astype(float), -1, 0)
    luma = 0.299 * r + 0.587 * g + 0.114 * b
    y, u, v = 16 + luma * 219 / 255, 128 + (b - luma) * 0.496, 128 + (r - luma) * 0.627
    if encoding in GREY:
        planes = [luma]
    elif encoding.startswith("bayer"):
        mosaic = np.empty_like(luma)
        for index, letter in enumerate(encoding[6:10]):
            cell = np.s_[index // 2 :: 2, index % 2 :: 2]
            mosaic[cell] = {"r": r, "g": g, "b": b}[letter][cell]
        planes = [mosaic]
    elif encoding in ("yuv422", "uyvy"):
        planes = [np.dstack([u[:, ::2], y[:, ::2], v[:, ::2], y[:, 1::2]])]
    elif encoding in ("yuv422_yuy2", "yuyv"):
        planes = [np.dstack([y[:, ::2], u[:, ::2], y[:, 1::2], v[:, ::2]])]
    elif encoding.startswith("nv"):
        chroma = np.dstack([v, u] if encoding == "nv21" else [u, v])
        planes = [y, chroma if encoding == "nv24" else chroma[::2, ::2]]
    else:
        planes = [np.dstack(([r, g, b] if encoding.startswith("rgb") else [b, g, r]) + [0 * r] * ("a" in encoding))]
    dtype, scale = (">u2" if big_endian else "<u2", (2**bits - 1) / 255) if "16" in encoding else ("u1", 1)
    rows = [np.rint(plane * scale).astype(dtype).reshape(len(plane), -1).view(np.uint8) for plane in planes]
    padded = [np.pad(part, [(0, 0), (0, padding * part.shape[1] // rows[0].shape[1])]) for part in rows]
    return encoding, width, height, padded[0].shape[1], big_endian, b"".join(part.tobytes() for part in padded)


def compress(bgr, label, suffix, colour):
    image = bgr if colour else cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
    return cv2.imencode(suffix, image.astype(np.uint16) * 257 if "16" in label else image)[1].tobytes()
