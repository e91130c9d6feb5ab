"""Small rendered rigs that many tests share."""

import importlib.util
import json
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from fisheye_calib.api.lens import Calibration
from fisheye_calib.detect.stripes.stills import observe_stills
from fisheye_calib.observations import Capture
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.capture import render_stills
from fisheye_calib.sim.screen import Scene, placements_round_lens
from fisheye_calib.sim.trials import StripeTrial
from fisheye_calib.workflows.calibrate import solve

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SAMPLES = ROOT / "test" / "samples"
CAMERA = make_camera("double_sphere", (640, 480), 190)
PLACEMENTS = placements_round_lens(190, 6)
GOOD = 0.02  # px RMS against the truth
CLEAN = 0.006  # the same, for undisturbed stripes: about three times their error, since library versions differ


@cache
def scene(index):
    return Scene(CAMERA, PLACEMENTS[index])


@cache
def capture():
    return StripeTrial(CAMERA, PLACEMENTS).capture()


@cache
def calibration():
    return Calibration.of(solve(capture()))


def capture_of(frames_for):
    """A capture of the usual placements, from any function of the scene and its number."""
    return Capture(tuple(observe_stills(f"p{i}", frames_for(scene(i), i)) for i in range(len(PLACEMENTS))))


def frames(index=1):
    return render_stills(scene(index), seed=index)


def flicker(light, rng, depth=0.15):
    """Backlight bands, at another height in each frame."""
    rows = np.arange(light.shape[0])[:, None]
    return light * (1 + depth * np.sin(rows / 14 + rng.uniform(0, 7)))


def passer_by(light, x):
    light = light.copy()
    cv2.ellipse(light, ((x, 300), (70, 330), 0), 0.06, -1)
    return light


def marker_image(lens, ray):
    """A black picture with one soft spot where `ray` falls."""
    x, y = lens.project(ray)
    rows, columns = np.indices(lens.image_size[::-1])
    return (255 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 8)).astype(np.uint8)


def centroid(image):
    moments = cv2.moments(image.astype(np.float32))
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


@cache
def scorer():
    spec = importlib.util.spec_from_file_location("score", SHARED / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def shared_error(lens, name):
    truth = json.loads((SHARED / "captures" / f"{name}.truth.json").read_text())
    return scorer().rms(scorer().truth_error(lens.unproject, truth))
