"""Draws the manual's pictures from the rendered rig: python docs/figures.py"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
from playwright.sync_api import sync_playwright

from fisheye_calib import Rectifier, Surround, View, load_rig, load_views
from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.io.sources.images import write_image
from fisheye_calib.io.sources.playback import camera_streams
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.observations import Frame
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.capture import render_stills
from fisheye_calib.sim.screen import Scene, placements_round_lens
from fisheye_calib.sim.vehicle.car import car_rig, corner_mats, render_car
from fisheye_calib.sim.vehicle.floor import Floor, Mat
from fisheye_calib.sim.vehicle.street import render_street
from fisheye_calib.ui.preview import render_preview
from fisheye_calib.workflows.live.capture import LiveCapture

DOCS = Path(__file__).resolve().parent


def framed(image: np.ndarray) -> np.ndarray:
    return cv2.copyMakeBorder(image, 2, 2, 2, 2, cv2.BORDER_CONSTANT, value=(255, 255, 255))


def capture_pictures() -> None:
    camera = make_camera()
    rounds = [render_stills(Scene(camera, placement)) for placement in placements_round_lens(camera.fov)[:2]]
    strip = [framed(cv2.resize(frame, (130, 130), interpolation=cv2.INTER_AREA)) for frame in rounds[0]]
    write_image(DOCS / "images" / "round.jpg", np.hstack(strip))
    with tempfile.TemporaryDirectory() as folder:
        live = LiveCapture(PositionStore(Path(folder, "lens.yaml")), print, print)
        for frame in rounds[0] + rounds[1]:
            live.feed(Frame(frame, "camera"))
        live.flush()
    write_image(DOCS / "images" / "preview.jpg", render_preview(rounds[1][1], live.status))


def bumper_picture() -> None:
    camera, (views, mount) = make_camera(size=(1400, 1400)), load_views(DOCS.parent / "config" / "bumper.yaml")
    left, right, panorama, ground = Rectifier(camera.lens, views, mount).rectify(render_street(camera, mount)).values()
    top = np.hstack([framed(view) for view in (left, ground, right)])
    wide = framed(cv2.resize(panorama, (top.shape[1] - 4, 600)))
    write_image(DOCS / "images" / "bumper.jpg", cv2.pyrDown(np.vstack([top, wide])))


def surround_picture() -> None:
    rig = car_rig(size=(1280, 960))
    floor = Floor(corner_mats(), "parking")
    frames = render_car(rig, floor, exposures={"left": 1.3, "back": 0.7}, tints={"front": (1.15, 1.0, 0.9)})
    front, left, right, back = (
        framed(cv2.resize(f, (328, 246), interpolation=cv2.INTER_AREA)) for f in frames.values()
    )
    top = framed(cv2.resize(Surround(rig).stitch(frames), (397, 496), interpolation=cv2.INTER_AREA))
    write_image(DOCS / "images" / "surround.jpg", np.hstack([np.vstack([front, left]), top, np.vstack([right, back])]))
    roof = np.full((460, 220, 3), (120, 70, 40), np.uint8)
    roof[110:160, 25:-25] = roof[360:390, 25:-25] = 40  # the windscreens
    views = (View("bowl", "bowl", yaw, width=528, height=297, centre_x=1.25) for yaw in (0, -140))
    bowls = [framed(Surround(rig, view, vehicle_image=roof).stitch(frames)) for view in views]
    write_image(DOCS / "images" / "bowl.jpg", np.hstack(bowls))


@contextmanager
def followed(tutorial: str) -> Iterator[Path]:
    """Yields a folder in which a tutorial's commands have run. Only a check may fail."""
    page = (DOCS / "tutorials" / f"{tutorial}.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for words in map(shlex.split, re.findall(r"(?m)^fisheye-calib (.*)", page)):
            subprocess.run([sys.executable, "-m", "fisheye_calib", *words], cwd=folder, check=words[0] != "check")
        yield Path(folder)


def drive_pictures(folder: Path) -> None:
    """Draws a moment of the drive tutorial's bag, and its knocked car as the old and the mended rig stitch it."""
    with open_source(folder / "car" / "bag") as source:
        streams = camera_streams(source, load_rig(folder / "car" / "rough.yaml").cameras).values()
        frames = [next(islice(stream.frames(grey=True), 115, None)).image for stream in streams]
    strip = [framed(cv2.resize(frame, (280, 210), interpolation=cv2.INTER_AREA)) for frame in frames]
    write_image(DOCS / "images" / "drive.jpg", np.hstack(strip))

    parked = render_car(load_rig(folder / "later" / "truth.yaml"), Floor((Mat(1.3, 0, 0, 0.6, (21, 17)),)))
    tops = []
    for name in ("rig.yaml", "mended.yaml"):
        top = Surround(load_rig(folder / "car" / name)).stitch(parked)
        top = cv2.resize(top, (400, 500), interpolation=cv2.INTER_AREA)
        tops.append(
            framed(cv2.putText(top, name, (150, 255), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255,) * 3, 1, cv2.LINE_AA))
        )
    write_image(DOCS / "images" / "drive-knock.jpg", np.hstack(tops))


def report_picture(tutorial: str, report: str, height: int) -> None:
    """Runs a tutorial's commands, and photographs the top `height` px of its report in Chromium."""
    with followed(tutorial) as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1100, "height": height})
        tab.goto(Path(folder, report).as_uri())
        shot = cv2.imdecode(np.frombuffer(tab.screenshot(), np.uint8), cv2.IMREAD_COLOR)
    small = cv2.resize(shot, None, fx=0.75, fy=0.75, interpolation=cv2.INTER_AREA)
    cv2.imwrite(str(DOCS / "images" / f"{tutorial}-report.jpg"), small, [cv2.IMWRITE_JPEG_QUALITY, 72])


def report_pictures() -> None:
    report_picture("tablet", "lens.report.html", 980)
    report_picture("board", "lens.report.html", 980)
    report_picture("rig", "car/rig.report.html", 900)
    report_picture("imu", "imucam.report.html", 1250)


if __name__ == "__main__":
    capture_pictures()
    bumper_picture()
    surround_picture()
    report_pictures()
    with followed("drive") as drive_folder:
        drive_pictures(drive_folder)
