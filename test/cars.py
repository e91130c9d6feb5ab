"""A small rendered car that the tests of the surround view share."""

from functools import cache

import numpy as np

from fisheye_calib import View
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import car_rig, render_car

RIG = car_rig(size=(400, 300))
VIEW = View("surround", "birdseye", width=203, height=250, metres_per_pixel=0.04, centre_x=1.25)
SPOTS = {"front": (5, 0), "left": (1.5, 2.5), "right": (1.5, -2.5), "back": (-2.5, 0)}  # m, well inside each sector


@cache
def frames():
    return render_car(RIG)


def patch(picture, x, y, view=VIEW):
    """5x5 pixels of a bird's-eye view, round a point of the ground."""
    row = round((view.height - 1) / 2 - (x - view.centre_x) / view.metres_per_pixel)
    column = round((view.width - 1) / 2 - (y - view.centre_y) / view.metres_per_pixel)
    return picture[row - 2 : row + 3, column - 2 : column + 3]


def levels(picture, view=VIEW):
    """The mean value at each camera's spot."""
    return {name: float(patch(picture, *spot, view).mean()) for name, spot in SPOTS.items()}


def flat(value, size=(400, 300)):
    return np.full((size[1], size[0], 3), value, np.uint8)


def mount_errors(found, truth):
    """The worst degrees and m between two rigs' cameras, each seen from the rig's first."""
    poses = []
    for rig in (found, truth):
        own = Transform.stack([vehicle_from_camera(rig.cameras[name].mount) for name in truth.cameras])
        poses.append(own[0].inverse() @ own)
    cosines = (np.sum(poses[0].rotation * poses[1].rotation, axis=(1, 2)) - 1) / 2
    metres = np.linalg.norm(poses[0].translation - poses[1].translation, axis=1)
    return np.degrees(np.arccos(min(cosines.min(), 1))), metres.max()
