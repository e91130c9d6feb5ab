"""`calibrate --scene` on real photographs, against each camera's lens from a board; and on a walk, beside COLMAP.

The error is the RMS out to 80° from the axis, after the best turn of the camera. A bound holds if the error is within
it and REFERENCE_PX more. The board sets are other cameras than those on which the floor was fitted.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from fisheye_calib import CalibrationError, LensWarning, calibrate, load_lens
from fisheye_calib.geometry.arrays import length, rms
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.geometry.rotations import nearest_rotation
from fisheye_calib.lens import KannalaBrandtLens
from fisheye_calib.lens.fitting.compare import lens_error, pixels_per_ray

REFERENCE_PX, ANGLE = 1.0, np.radians(80)
POOR_LENS_FILES = "bad-lens", "sideways"  # the first is known to be wrong, and the second is an ideal projection
BOARD_SETS, BOARD_PICTURES = "board-*", 4  # of each set, each alone
COLMAP_FRAMES = 45
PARTS = "alone", "cameras", "boards", "walk"


def error_px(lens, reference):
    pixels = pixel_grid(reference.image_size, 20).reshape(-1, 2)
    return rms(lens_error(lens, reference, pixels[reference.unproject(pixels)[:, 2] > np.cos(ANGLE)]))


def cameras(shared):
    """Yields each real camera's set, its pictures, and its lens file."""
    for folder in [*sorted(shared.glob("vehicles/*/photos")), *sorted(shared.glob("photos/surround-*/"))]:
        top = folder.parent if folder.name == "photos" else folder
        for camera in sorted(each for each in folder.glob("*") if each.is_dir()):
            yield top.name, sorted(camera.iterdir()), next(top.glob(f"{camera.name}.*"))
    for picture in [*sorted(shared.glob("photos/vehicle/*.png")), *sorted(shared.glob("lens-files/*.jpg"))]:
        yield picture.parent.name, [picture], next(f for f in picture.parent.glob(f"{picture.stem}.*") if f != picture)


def reference_of(lens_file, picture):
    return load_lens(lens_file, image_size=cv2.imread(str(picture)).shape[1::-1])


def trial(path, reference):
    """Returns the error and the bound in px, or NaN for a refusal, and the CPU seconds."""
    start = time.process_time()
    try:
        result = calibrate(path, scene=True)
        figures = error_px(result.lens, reference), result.quality.uncertainty_px
    except CalibrationError as refusal:
        print(f"{path}: {refusal}")
        figures = np.nan, np.nan
    return *figures, time.process_time() - start


def print_table(sets):
    print(
        "| Set | Pictures | Refused | Median error | Worst | Median bound | Bound holds | CPU s |\n" + "|---" * 8 + "|"
    )
    good = [row for name, rows in sets.items() if name not in POOR_LENS_FILES for row in rows]
    for name, rows in {**sets, "all with a good lens file": good}.items():
        errors, bounds, seconds = np.array(rows).T
        given = np.isfinite(bounds)
        figures = (np.median(errors[given]), errors[given].max(), np.median(bounds[given])) if given.any() else [0] * 3
        holds = f"{np.sum(errors <= bounds + REFERENCE_PX)} of {given.sum()}"
        cells = name, len(rows), np.sum(~given), *(f"{px:.1f}" for px in figures), holds, f"{np.median(seconds):.1f}"
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def truth_error(lens, truth):
    """Returns the RMS px over the whole field of a rendered camera."""
    (rays, ray_by_pixel), true = lens.rays_and_jacobians(np.array(truth["pixels"])), np.array(truth["rays"])
    known = np.isfinite(rays).all(axis=1)
    rays, true = rays[known], true[known]
    misses = true @ nearest_rotation(rays.T @ true).T - rays
    return rms(length(np.einsum("nij,nj->ni", pixels_per_ray(ray_by_pixel[known]), misses)))


def colmap_lens(video):
    """Returns the lens of COLMAP's largest reconstruction, with its centre refined at the end."""
    import pycolmap

    pycolmap.logging.minloglevel = 2
    reader = cv2.VideoCapture(str(video))
    count = int(reader.get(cv2.CAP_PROP_FRAME_COUNT))
    with TemporaryDirectory() as folder:
        images, database = Path(folder) / "images", Path(folder) / "features.db"
        images.mkdir()
        for number in range(count):
            frame = reader.read()[1]
            if number % (count // COLMAP_FRAMES) == 0:
                cv2.imwrite(str(images / f"{number:04d}.png"), frame)
        options = pycolmap.ImageReaderOptions(camera_model="OPENCV_FISHEYE")
        height, width = frame.shape[:2]
        options.camera_params = f"{width / np.pi},{width / np.pi},{width / 2},{height / 2},0,0,0,0"  # 180° across
        pycolmap.extract_features(database, images, camera_mode=pycolmap.CameraMode.SINGLE, reader_options=options)
        pycolmap.match_sequential(database)
        found = max(pycolmap.incremental_mapping(database, images, folder).values(), key=lambda r: r.num_reg_images())
        pycolmap.bundle_adjustment(found, pycolmap.BundleAdjustmentOptions(refine_principal_point=True))
        fx, fy, cx, cy, *terms = next(iter(found.cameras.values())).params
    centre = cx - 0.5, cy - 0.5  # COLMAP's pixels have their centres at halves
    return KannalaBrandtLens(image_size=(width, height), focal=(fx, fy), centre=centre, coefficients=tuple(terms))


def walk(shared):
    video, truth = shared / "captures/walk.mp4", json.loads((shared / "captures/walk.truth.json").read_text())
    for name, find in {"ours": lambda: calibrate(video, scene=True).lens, "COLMAP": lambda: colmap_lens(video)}.items():
        start = time.process_time(), time.perf_counter()
        try:
            error = truth_error(find(), truth)
        except ImportError:
            print("To measure COLMAP too: pip install pycolmap")
            return
        cpu, wall = time.process_time() - start[0], time.perf_counter() - start[1]
        print(f"{name}: {error:.3f} px in {cpu:.1f} s of CPU, {wall:.1f} s on the clock", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    options = parser.parse_args()
    parts, shared = options.parts or PARTS, options.shared
    warnings.simplefilter("ignore", LensWarning)
    if "alone" in parts:
        sets = {}
        for name, pictures, lens_file in cameras(shared):
            sets.setdefault(name, []).extend(trial(each, reference_of(lens_file, each)) for each in pictures)
        print_table(sets)
    if "cameras" in parts:
        for name, pictures, lens_file in cameras(shared):
            if len(pictures) > 1:
                error, bound, seconds = trial(pictures[0].parent, reference_of(lens_file, pictures[0]))
                print(f"{name}, {lens_file.stem}: {error:.2f} px, bound {bound:.1f} px, {seconds:.1f} s", flush=True)
    if "boards" in parts:
        sets = {}
        for folder in sorted(shared.glob(f"photos/{BOARD_SETS}")):
            pictures = sorted(file for file in folder.iterdir() if file.suffix.lower() in (".jpg", ".png"))
            chosen, reference = pictures[:: len(pictures) // BOARD_PICTURES][:BOARD_PICTURES], calibrate(folder).lens
            sets[folder.name] = [trial(each, reference) for each in chosen]
        print_table(sets)
    if "walk" in parts:
        walk(shared)


if __name__ == "__main__":
    main()
