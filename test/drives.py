"""Drives with no pictures: random points of a simulated world, projected into tracks. They take no time to make."""

from dataclasses import replace

import numpy as np

from fisheye_calib import Rig
from fisheye_calib.geometry.pixels import is_inside
from fisheye_calib.geometry.rotations import angle_between
from fisheye_calib.observations import Drive, Tracks
from fisheye_calib.observations.tracks import TRACK_LENGTH
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.drive import random_drive

NEW_TRACKS, LENGTH, NOISE = 12, 5, 0.15  # in each frame; frames of each; px for each frame


def short_drive(seed=0, route="car park", cameras=("front", "left"), seconds=8.0, **options):
    made = {key: options.pop(key) for key in ("vehicle", "upside_down", "size") if key in options}
    return replace(random_drive(seed, route=route, cameras=cameras, seconds=seconds, **made), **options)


def projected(drive, *, has_ground=True):
    """Returns the drive as the tracker would give it, with its odometry."""
    tracks = [_tracks(drive, name, has_ground) for name in drive.rig.cameras]
    blank = [np.zeros((*camera.lens.image_size[::-1], 3), np.uint8) for camera in drive.rig.cameras.values()]
    return Drive(tracks, drive.odometry(), dict(enumerate(blank)))


def _tracks(drive, name, has_ground):
    rng, camera = np.random.default_rng([drive.seed, len(name)]), drive.rig_at(0).cameras[name]
    lens, mount, height = camera.lens, vehicle_from_camera(camera.mount), camera.mount.height
    frames = np.repeat(np.arange(len(drive.stamps(name)) - LENGTH + 1), NEW_TRACKS)[:, None] + np.arange(LENGTH)
    poses = drive.vehicle_poses(drive.stamps(name) - drive.lag) @ mount
    rays = lens.unproject(rng.uniform(0.15, 0.85, (len(frames), 2)) * lens.image_size)
    dips = -rays @ mount.rotation[2]
    is_ground = dips > 0.1
    distances = height * np.where(is_ground, 1 / np.maximum(dips, 0.1), rng.uniform(4, 10, len(rays)))
    points = poses[frames[:, LENGTH // 2]].apply(rays * distances[:, None])
    pixels = lens.project(poses[frames].inverse().apply(points[:, None]))
    is_seen = is_inside(pixels, lens.image_size).all(axis=1) & (has_ground | ~is_ground)
    is_seen &= np.linalg.norm(pixels[:, -1] - pixels[:, 0], axis=1) > 2
    pixels += np.cumsum(rng.normal(0, NOISE, pixels.shape), axis=1)
    padding = ((0, 0), (0, TRACK_LENGTH - LENGTH))
    stamps = np.pad(drive.stamps(name)[frames], padding, constant_values=np.nan)
    return Tracks(stamps, np.pad(pixels, (*padding, (0, 0)), constant_values=np.nan))[is_seen]


def given(drive, **fields):
    """Returns the rough rig, in which each named camera also has these fields at their true values."""
    cameras = dict(drive.rough.cameras)
    for name, keys in fields.items():
        mount = replace(cameras[name].mount, **{key: getattr(drive.rig.cameras[name].mount, key) for key in keys})
        cameras[name] = replace(cameras[name], mount=mount, given=cameras[name].given | set(keys))
    return Rig(cameras)


def errors(rig, truth):
    """Returns each camera's (C, 2) degrees and m from the truth, with no alignment."""
    pairs = [[vehicle_from_camera(each.cameras[name].mount) for each in (rig, truth)] for name in truth.cameras]
    return np.array(
        [
            (np.degrees(angle_between(a.rotation, b.rotation)), np.linalg.norm(a.translation - b.translation))
            for a, b in pairs
        ]
    )


def assert_right(result, truth, degrees=0.4, metres=0.08):
    off = errors(result.rig, truth)
    assert np.all(off <= (degrees, metres)) and np.all(off <= list(result.bounds.values())), (off, result.summary())
    assert not result.doubtful, result.summary()
