"""Surround.stitch beside OpenCV, for four 1920x1080 bgr8 frames: a bird's-eye view of 800x1000, and a bowl of 1280x720.

python benchmarks/surround_speed.py
"""

import time

import cv2
import numpy as np
from rectify_speed import milliseconds

from fisheye_calib import Surround, View
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.rectify.surround.footprint import Footprint
from fisheye_calib.rectify.surround.surface import Surface
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import car_rig, render_car

THREADS = cv2.getNumThreads()
VIEWS = (
    View("surround", "birdseye", width=800, height=1000, metres_per_pixel=0.01, centre_x=1.25),
    View("bowl", "bowl", width=1280, height=720, centre_x=1.25),
)


def compare(rig, view, frames) -> None:
    start = time.perf_counter()
    surround = Surround(rig, view)
    surround.stitch(frames)
    print(f"{view.projection}: set-up and the first picture take {time.perf_counter() - start:.2f} s")
    points, maps = Surface.of(rig, view, 10, Footprint()).points(pixel_grid(view.size)), {}
    for name, camera in rig.cameras.items():
        table = np.nan_to_num(camera.lens.project(vehicle_from_camera(camera.mount).inverse().apply(points)), nan=-1)
        maps[name] = np.moveaxis(table, -1, 0).astype(np.float32, order="C")
    for threads in sorted({1, THREADS}):
        cv2.setNumThreads(threads)
        ours, plain = milliseconds(
            lambda: surround.stitch(frames),
            lambda: [cv2.remap(frames[name], x, y, cv2.INTER_LINEAR) for name, (x, y) in maps.items()],
        )
        print(f"{threads} threads: stitch {ours:.2f} ms; four cv2.remap {plain:.2f} ms; ratio {ours / plain:.2f}")


def main() -> None:
    print(f"OpenCV {cv2.__version__}")
    rig = car_rig(size=(1920, 1080))
    frames = render_car(rig, exposures={"left": 1.3, "back": 0.7}, tints={"front": (1.15, 1, 0.9)})
    for view in VIEWS:
        compare(rig, view, frames)


if __name__ == "__main__":
    main()
