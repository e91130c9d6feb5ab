"""Pictures with no target: a street, and the things from which no lens can be had."""

from functools import cache

import cv2
import numpy as np

from fisheye_calib import Mount
from fisheye_calib.detect.scene.burst import observe_scene
from fisheye_calib.geometry.arrays import rms
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.lens.fitting.compare import lens_error
from fisheye_calib.observations import Capture, Frame
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.vehicle.street import render_street

CAMERA = make_camera("eucm", (440, 400), 190, offset=(6, -4))
MOUNTS = Mount(height=1.5, yaw=25, pitch=12, roll=8), Mount(height=1.2, yaw=-50, pitch=-10), Mount(height=2, yaw=150)


@cache
def street(number=0):
    return cv2.cvtColor(render_street(CAMERA, MOUNTS[number]), cv2.COLOR_BGR2GRAY)


def forest(seed):
    """Trunks and branches that wander, on mottled leaves."""
    rng, (width, height) = np.random.default_rng(seed), CAMERA.lens.image_size
    picture = cv2.resize(
        rng.integers(90, 160, (40, 44)).astype(np.uint8), (width, height), interpolation=cv2.INTER_CUBIC
    )
    for _ in range(70):
        headings = rng.normal(np.pi / 2, 0.7) + np.cumsum(rng.normal(0, 0.04, 30))
        path = rng.uniform(0, (width, height)) + np.cumsum(5 * np.column_stack([np.cos(headings), np.sin(headings)]), 0)
        cv2.polylines(picture, [np.int32(16 * path)], False, int(rng.integers(20, 250)), int(rng.integers(3, 9)), 16, 4)
    return picture


def capture_of(*pictures):
    return Capture(tuple(observe_scene(f"{number}.png", [Frame(each)]) for number, each in enumerate(pictures)))


def error_px(lens, truth=CAMERA.lens):
    pixels = pixel_grid(truth.image_size, 10).reshape(-1, 2)
    return rms(lens_error(lens, truth, pixels[truth.unproject(pixels)[:, 2] > 0.1]))
