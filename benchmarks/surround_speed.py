"""Surround.stitch beside OpenCV, for four 1920x1080 bgr8 frames and a bird's-eye view of 800x1000.

python benchmarks/surround_speed.py
"""

import time

import cv2
import numpy as np
from rectify_speed import milliseconds

from fisheye_calib import Surround, View
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.sim.vehicle.car import car_rig, render_car

VIEW = View("surround", "birdseye", width=800, height=1000, metres_per_pixel=0.01, centre_x=1.25)


def main() -> None:
    rig = car_rig(size=(1920, 1080))
    frames = render_car(rig, exposures={"left": 1.3, "back": 0.7}, tints={"front": (1.15, 1, 0.9)})
    start = time.perf_counter()
    surround = Surround(rig, VIEW)
    surround.stitch(frames)
    print(f"OpenCV {cv2.__version__}; set-up and the first picture take {time.perf_counter() - start:.2f} s")
    maps = {}
    for name, camera in rig.cameras.items():
        table = np.nan_to_num(camera.lens.project(VIEW.rays(pixel_grid(VIEW.size), camera.mount)), nan=-1)
        maps[name] = np.moveaxis(table, -1, 0).astype(np.float32, order="C")
    for threads in sorted({1, cv2.getNumThreads()}):
        cv2.setNumThreads(threads)
        ours, plain = milliseconds(
            lambda: surround.stitch(frames),
            lambda: [cv2.remap(frames[name], x, y, cv2.INTER_LINEAR) for name, (x, y) in maps.items()],
        )
        print(f"{threads} threads: stitch {ours:.2f} ms; four cv2.remap {plain:.2f} ms; ratio {ours / plain:.2f}")


if __name__ == "__main__":
    main()
