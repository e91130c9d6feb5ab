"""How far a van parked alongside moves the colours of the ground, in the balanced bird's-eye view.

surround_colour.py [RIG PHOTOS]...

Plain vans of random colours and places are drawn into the frames of the rendered car, whose cameras differ in exposure
and white balance, and into the first photographs of each real rig. The figure is the largest change of any camera's
gains against the others', from those without the van.
"""

import sys
from dataclasses import replace

import cv2
import numpy as np

from fisheye_calib import Footprint, Surround, default_surround_view, load_rig
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.io.sources.playback import Playback
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.boxes import entry_distances
from fisheye_calib.sim.vehicle.car import car_rig, render_car
from fisheye_calib.sim.vehicle.floor import Floor

VANS, SHRINK = 30, 4


def vans(rig, seed):
    """Yields each van's edges and BGR colour. Half are white, grey or black, with a tint."""
    rng, box = np.random.default_rng(seed), Footprint.around(rig)
    length, middle = box.front - box.back, (box.front + box.back) / 2
    for index in range(VANS):
        x, gap, half = middle + length * rng.uniform(-0.6, 0.6), length * rng.uniform(0.12, 0.35), 0.62 * length
        side = (box.left + gap, box.left + gap + 0.45 * length) if rng.random() < 0.5 else None
        side = side or (box.right - gap - 0.45 * length, box.right - gap)
        colour = rng.uniform(30, 220, 3) if index % 2 else rng.uniform(30, 200) * rng.uniform(0.85, 1.15, 3)
        yield ((x - half, x + half), side, (0, 0.55 * length)), colour


def shifts(rig, frames, seed):
    """The (VANS, 2) changes of the brightness and of the tint."""
    view = default_surround_view(rig)
    view = replace(view, width=80, height=100, metres_per_pixel=10 * view.metres_per_pixel)
    plain = Surround(rig, view, balance=False)
    sectors = [plain.stitch({name: np.full_like(frame, 200)})[..., 0] >= 199 for name, frame in frames.items()]
    poses = {name: vehicle_from_camera(camera.mount) for name, camera in rig.cameras.items()}
    lenses = {name: rig.cameras[name].lens.resized(frame.shape[1::-1]) for name, frame in frames.items()}
    rays = {
        n: np.nan_to_num(e.unproject(pixel_grid(e.image_size)), nan=1) @ poses[n].rotation.T for n, e in lenses.items()
    }

    def gains(images):
        ratios = np.log((Surround(rig, view).stitch(images) + 0.5) / (plain.stitch(images) + 0.5))
        own = np.array([np.median(ratios[sector], axis=0) for sector in sectors])
        return own - own.mean(axis=0)

    without, found = gains(frames), []
    for edges, colour in vans(rig, seed):
        images = {name: frame.copy() for name, frame in frames.items()}
        for name, image in images.items():
            image[np.isfinite(entry_distances(edges, poses[name].translation, rays[name]))] = colour
        change = gains(images) - without
        level = change.mean(axis=1)
        found.append((np.abs(level).max(), np.abs(change - level[:, None]).max()))
    return np.array(found)


def main(words):
    car = car_rig(size=(400, 300))
    unlike = {"exposures": {"left": 1.3, "back": 0.7}, "tints": {"front": (1.15, 1, 0.9)}}
    sets = {"rendered": (car, render_car(car, Floor((), "parking"), **unlike))}
    for file, photos in zip(words[::2], words[1::2], strict=True):
        rig = load_rig(file, images=photos)
        with open_source(photos) as source:
            frames = next(Playback(source, rig).moments()).frames
        small = {
            n: cv2.resize(f.image, None, fx=1 / SHRINK, fy=1 / SHRINK, interpolation=cv2.INTER_AREA)
            for n, f in frames.items()
        }
        sets[file] = rig, small
    print("| Rig | Brightness, median and worst | Tint, median and worst |\n|---|---|---|")
    for seed, (name, (rig, frames)) in enumerate(sets.items()):
        cells = [f"{np.median(each):.1%}, {each.max():.1%}" for each in shifts(rig, frames, seed).T]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
