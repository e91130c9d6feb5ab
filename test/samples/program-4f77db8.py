"""A program written against commit 4f77db8, with every name, keyword and flag that is new since 0.1.0. Never edit it.

Run it in an empty folder, with the folder of samples as its argument. That commit wrote the files in 4f77db8/.
"""

import contextlib
import io
import shutil
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import canonicalize

import cv2
import numpy as np

from fisheye_calib import (
    Check,
    Comparison,
    Coverage,
    Export,
    Footprint,
    InputError,
    LensWarning,
    Link,
    Mount,
    MountResult,
    Observation,
    Quality,
    Rectifier,
    Reject,
    Rig,
    RigCamera,
    RigExport,
    RigResult,
    Surround,
    View,
    calibrate,
    check,
    compare,
    default_surround_view,
    export_lens,
    export_rig,
    find_mount,
    find_rig,
    lens_from_matrix,
    load_lens,
    load_rig,
    load_views,
    undistort,
)
from fisheye_calib.cli import main

SAMPLES = Path(sys.argv[1])
HAS_MARKERS = hasattr(cv2, "aruco")
K, D, SIZE = [[130.0, 0, 199.5], [0, 130.0, 149.5], [0, 0, 1]], [0.0, 0.0, 0.0, 0.0], (400, 300)
BASELINE, SQUARE = 0.06, 0.04  # m
MODELS = {
    "ros": "equidistant plumb_bob rational_polynomial",
    "opencv": "fisheye omnidir pinhole rational",
    "kalibr": "pinhole-equi omni-radtan eucm ds pinhole-radtan",
    "basalt": "kb4 eucm ds",
    "orbslam3": "KannalaBrandt8 PinHole",
    "colmap": "OPENCV_FISHEYE THIN_PRISM_FISHEYE OPENCV FULL_OPENCV",
    "ocamcalib": "polynomial affine",
}


def command(line, statuses=(0,)):
    """Returns what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(line.split())
    assert status in statuses, (line, status, printed.getvalue())
    return printed.getvalue()


def has(thing, kind, names):
    assert isinstance(thing, kind) and [name for name in names.split() if not hasattr(thing, name)] == [], thing


def photograph(rays, turn, place):
    """A chessboard with 8x6 inner corners. `rays` are those of a picture twice as large, which is then shrunk."""
    rotation = cv2.Rodrigues(np.array(turn, float))[0]
    origin, directions = -np.array(place) @ rotation, rays @ rotation
    reach = -origin[2] / directions[..., 2]
    x, y = np.moveaxis((origin + reach[..., None] * directions)[..., :2] / SQUARE + (4.5, 3.5), -1, 0)
    is_dark = (reach > 0) & (x > 0) & (x < 9) & (y > 0) & (y < 7) & ((np.floor(x) + np.floor(y)) % 2 == 0)
    blurred = cv2.GaussianBlur(np.where(is_dark, 40.0, 210.0), (0, 0), 1.5)
    return cv2.resize(blurred, SIZE, interpolation=cv2.INTER_AREA).round().astype(np.uint8)


# That commit's files.
shutil.copytree(SAMPLES / "4f77db8", ".", dirs_exist_ok=True)
expected = np.loadtxt(SAMPLES / "lens-v2-rays.txt")
assert np.allclose(load_lens(SAMPLES / "lens-v2.yaml").unproject(expected[:, :2]), expected[:, 2:], atol=1e-9)
car, pair, chain = load_rig(path="car.yaml"), load_rig("pair.yaml"), load_rig("camchain.yaml")
front = car.cameras["front"]
has(car, Rig, "cameras")
has(front, RigCamera, "lens mount topic window given lens_file lens_camera")
assert list(car.cameras) == list(chain.cameras) == ["front", "left", "right", "back"]
assert front.given == {"x", "y", "height", "roll", "pitch", "yaw"} and Path(front.lens_file).name == "car-lens.yaml"
assert abs(front.mount.height - 0.74) < 0.01 and abs(chain.cameras["front"].mount.x - front.mount.x) < 1e-9
assert abs(pair.cameras["right"].mount.y + BASELINE) < 0.001 and pair.cameras["right"].window != front.window
views, mount = load_views("mounted.yaml")
assert views[-1].projection == "birdseye" and abs(mount.pitch - 28.4) < 0.2
assert load_views("parameters.yaml")[0][0] == View("front")
assert check(load_lens("board-lens.yaml"), "board-lens.positions").passed

# Lenses that need to be told their size or their model.
lens = lens_from_matrix(camera_matrix=K, coefficients=D, image_size=SIZE, model="fisheye", xi=None)
Path("kd.yaml").write_text(f"{{K: {K}, D: {D}}}")
said = "--camera 0 --image-size 400x300 --lens-model fisheye"
assert load_lens("kd.yaml", image_size="400x300", model="fisheye") == lens != lens_from_matrix(K, D, SIZE, xi=1.0)
assert lens.rays_and_jacobians(pixels=expected[:2, :2] / 4)[1].shape == (2, 3, 2)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    load_lens(SAMPLES / "lens-samples" / "t265-camera-info.yaml")
assert [warning.category for warning in caught] == [LensWarning] and issubclass(LensWarning, UserWarning)

# A stereo camera's photographs, with its two pictures side by side.
rays = lens.unproject((np.moveaxis(np.mgrid[:600, :800][::-1], 0, -1) - 0.5) / 2)
Path("photos").mkdir()
PLACES = [(0, 0), (-0.7, 0.1), (0.7, -0.1), (0.1, 0.4), (-0.1, -0.4), (0.5, 0.3), (-0.5, -0.3)]  # radians: right, down
for number, (right, down) in enumerate(PLACES):
    place = 0.23 * np.array([np.sin(right), np.sin(down), np.cos(right) * np.cos(down)])
    turn = (0.2 * (-1) ** number - 0.8 * down, 0.8 * right, 0.15 * (number - 3))
    halves = [photograph(rays, turn, place + np.array([side * BASELINE / 2, 0, 0])) for side in (1, -1)]
    cv2.imwrite(f"photos/{number}.png", np.hstack(halves))
shutil.copy("photos/1.png", "photos/again.png")
Path("target.yaml").write_text(
    "{target_type: checkerboard, targetCols: 8, targetRows: 6, rowSpacingMeters: 0.04, colSpacingMeters: 0.04}"
)
window = "--crop 0,0,800,300 --half left"

result = calibrate("photos/*.png", target="target.yaml", crop=(0, 0, 800, 300), half="left")
has(result.quality, Quality, "uncertainty_deg targets good")
has(result.quality.rejects[0], Reject, "name kind reason count")
has(result.coverage, Coverage, "area worth")
has(result.positions[0], Observation, "measurement camera stamp outline")
assert len(result.residuals) == len(result.positions) and hasattr(result, "board_heights")
command(f"calibrate photos -o found.yaml --target target.yaml {window} --strict", (0 if result.quality.good else 1,))
assert Path("found.yaml" if result.quality.good else "found.rejected.yaml").is_file()
outcome = check(lens, "photos/[0-1].png", target="target.yaml", crop="0,0,800,300", half="right")
has(outcome, Check, "noise_px tested curved_screen remarks")
assert outcome.passed
command(f"check kd.yaml photos/[0-1].png --target target.yaml {window} {said}")

comparison = compare(first=lens, second=result.lens, angle_deg=50)
has(comparison, Comparison, "rms_px worst_px rms_deg worst_deg rotation_deg first_from_second covered_angle_deg notes")
has(comparison, Comparison, "beyond_rms_px beyond_worst_px beyond_rms_deg beyond_worst_deg")
has(comparison, Comparison, "image_size map_px map_deg is_covered")
assert comparison.rms_px < 0.5 and comparison.summary()
command(f"compare kd.yaml kd.yaml {said} --camera cam0 --angle 50 --output map.png")
assert cv2.imread("map.png") is not None

narrow = lens_from_matrix([[400, 0, 199.5], [0, 400, 149.5], [0, 0, 1]], D, SIZE)
for format_name, models in MODELS.items():
    for model in models.split():
        export = export_lens(narrow, format_name, model=model)
        has(export, Export, "nearer")
        assert export.model == model
command(f"export kd.yaml --format basalt --model best {said} -o basalt.json")
assert load_lens("basalt.json").image_size == SIZE

# Views and points.
image = cv2.imread("photos/0.png")[:, :400]
assert undistort(image=image, lens=lens, fov=100, interpolation="cubic", sensor_window="full").shape == image.shape
mount = Mount(pitch=45, height=1, x=2, y=0.5)
view = View("a", width=64, height=48, vertical_offset=5, interpolation="nearest", mirror=True, mask=True, fit="none")
assert np.allclose(view.pixels(rays=view.rays(np.array([[9.0, 7.0]]), mount), mount=mount), [[9, 7]])
rectifier = Rectifier(lens, [view, View("b", "equirectangular", fit="whole")], mount, sensor_window="full")
assert rectifier.mask(name="a").shape == (48, 64) and rectifier.mode_warnings() == []
centre = [[199.5, 149.5]]
in_view = rectifier.to_view(name="a", pixels=centre, image_size=SIZE)
assert np.allclose(rectifier.from_view(name="a", pixels=in_view, image_size=SIZE), centre)
assert np.allclose(rectifier.to_ground(pixels=in_view, view="a", image_size=SIZE), [[3, 0.5]])
assert np.allclose(rectifier.from_ground(points=[[3, 0.5]], view=None, image_size=SIZE), centre)
whole = "--whole --fov 100 --mirror --sensor-window full --set whole.interpolation=cubic"
command(f"rectify kd.yaml photos/0.png -o views {said} {window} {whole} --interpolation nearest --mask")
assert sorted(file.name for file in Path("views").iterdir()) == ["0_whole.png", "whole.mask.png"]
Path("lens.yaml").write_text(export_lens(lens, "ros").text)
ground = "--set mount.height=1 --set mount.pitch=45"
assert command(f"locate lens.yaml 199.5 149.5 {said} {whole} {ground} --frame-size 400x300").endswith(",1.000,0.000\n")
assert "\n199.500,149.500," in command(f"locate lens.yaml 1 0 --on-ground {ground}")
assert command("locate lens.yaml 9 9 --in-view ground --views mounted.yaml").startswith("x,y,")

# Pages and rendered captures.
command("pattern --target chequer -o chequer.html")
for target in ("stripes", "chequer", "chessboard", *(("aprilgrid", "charuco") if HAS_MARKERS else ())):
    command(f"simulate --target {target} --size 120x120 --positions 1 -o {target}")
command("simulate --target car --size 640x480 --lens equidistant -o car")

# One camera's mount.
found = find_mount(
    lens=load_lens("car/front.yaml"),
    path="car/floor/front/1.jpg",
    square=0.3,
    rough=Mount(pitch=30),
    topic=None,
    crop=(0, 0, 640, 480),
    half=None,
)
has(found, MountResult, "mount bound_deg bound_m notes ground picture warnings summary")
assert abs(found.mount.height - 0.74) < 0.02 and found.save(path="saved.yaml") == Path("saved.birdseye.jpg")
cv2.imwrite("twice.png", np.tile(cv2.imread("car/floor/front/1.jpg"), (1, 2, 1)))
Path("front.yaml").write_text(export_lens(load_lens("car/front.yaml"), "ros").text)
flags = "--camera 0 --image-size 640x480 --lens-model fisheye --topic /image_raw --crop 0,0,1280,480 --half left"
command(f"mount front.yaml twice.png --output mount.yaml --height 0.74 --yaw 0 --pitch 30 {flags}")
command("mount car/front.yaml car/floor/front/1.jpg -o mounted.yaml --square 0.3")
assert all(abs(load_views(name)[1].pitch - 28.4) < 0.5 for name in ("saved.yaml", "mount.yaml", "mounted.yaml"))

# A rig, from a carried board.
Path("rough.yaml").write_text(
    "cameras:\n"
    "  left: {lens: lens.yaml, half: left, mount: {yaw: 0}}\n"
    "  right: {lens: lens.yaml, camera: 0, half: right, crop: [0, 0, 800, 300], topic: /stereo, mount: {yaw: 0}}\n"
)
Path("photos/again.png").unlink()
rig = find_rig(rig=load_rig("rough.yaml"), path="photos", square=SQUARE, board=(8, 6), progress=lambda items, _: items)
has(rig, RigResult, "rig bounds links notes warnings is_on_floor picture verdict summary")
has(rig.links[0], Link, "cameras points step worst_step unit")
assert rig.links[0].unit == "px" and not rig.is_on_floor and len(rig.bounds["right"]) == 2
assert rig.verdict.startswith(("Good", "Usable")) and rig.save(path="saved-rig.yaml") == Path("saved-rig.report.html")
command(f"rig rough.yaml photos --square {SQUARE} --board 8x6 --output rig.yaml")
for name in ("saved-rig.yaml", "rig.yaml"):
    assert abs(load_rig(name).cameras["right"].mount.y + BASELINE) < 0.001
assert Link(("a", "b"), 3, 0.1, 0.2, "m").worst_step == 0.2

# The surround view, and a rig's exports.
by_hand = Rig(cameras={"a": RigCamera(lens, mount, None, front.window, frozenset({"yaw"}), "lens.yaml", None)})
frames = {name: cv2.imread(f"car/floor/{name}/1.jpg") for name in car.cameras}
top = replace(default_surround_view(rig=car), width=80, height=100, metres_per_pixel=0.1)
footprint = Footprint.around(rig=car, margin=0.1)
assert Footprint.of(edges="-1,2,-3,4") == Footprint(back=-1, front=2, right=-3, left=4)
assert footprint.covers(points=np.array([[0.0, 0.0], [9.0, 0.0]])).tolist() == [True, False]
surround = Surround(rig=car, view=top, footprint=footprint, distance=5, balance=False)
assert sorted(surround.cameras) == sorted(frames) and surround.cut(name="left", frame=frames["left"]).ndim == 3
picture = surround.stitch(images={**frames, "back": None})
assert picture.shape == (100, 80, 3) and picture[5, 40].all() and not picture[95, 40].any()
small = Path("surround.yaml").read_text().replace("1600", "160").replace("height: 360", "height: 36")
Path("small.yaml").write_text(small.replace("[surround, panorama, behind]", "[panorama]"))
command(
    "surround car.yaml car/floor --output all.png --views small.yaml --footprint=-2,2,-1,1 --distance 5 --no-balance"
)
assert cv2.imread("all.png").shape == (36, 160, 3)

export = export_rig(rig=by_hand, format_name="kalibr", model="ds")
has(export, RigExport, "format_name text lenses warnings summary")
assert export.lenses["a"].model == "ds" and 'link="floor"' in export_rig(car, "urdf", base_frame="floor").text
assert canonicalize(command("export car.yaml --format urdf")) == canonicalize(Path("car.urdf").read_text())
command("export pair.yaml --format kalibr --model eucm -o chain.yaml")
assert list(load_rig("chain.yaml").cameras) == ["left", "right"]
with contextlib.suppress(InputError):
    load_rig("lens.yaml")
    raise AssertionError("a lens was read as a rig")
print("all of it ran")
