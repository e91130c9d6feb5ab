"""Held-out epipolar error of a side-by-side stereo camera, beside cv2.fisheye.stereoCalibrate.

stereo.py FOLDER 10x7 SQUARE_M

Each side finds its own lenses and poses from the same photographs. Both are tested on OpenCV's corners of the others.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
import peer_opencv

import fisheye_calib
from fisheye_calib import Mount, Rig, RigCamera
from fisheye_calib.geometry.window import Window
from fisheye_calib.rig import vehicle_from_camera

FOLDS, HALVES = 4, ("left", "right")


def corners_of(photo, board):
    """Of both halves, counted from the same end; None unless both show the board."""
    halves = np.hsplit(cv2.imread(str(photo), cv2.IMREAD_GRAYSCALE), 2)
    left, right = (peer_opencv.detect(np.ascontiguousarray(half), board, accurate=True) for half in halves)
    if left is None or right is None:
        return None
    is_reversed = (left[0, -1] - left[0, 0]) @ (right[0, -1] - right[0, 0]) < 0
    return left, right[:, ::-1].copy() if is_reversed else right


def our_rig(photos, square):
    with tempfile.TemporaryDirectory() as folder:
        for photo in photos:
            shutil.copy(photo, folder)
        lenses = [fisheye_calib.calibrate(folder, half=half).lens for half in HALVES]
        rough = {
            half: RigCamera(lens, Mount(height=1), window=Window.of(None, half))
            for half, lens in zip(HALVES, lenses, strict=True)
        }
        return fisheye_calib.find_rig(Rig(rough), folder, square=square).rig


def ours(photos, square):
    """Each half's pixels -> rays, and right_from_left's rotation and translation."""
    found = our_rig(photos, square)
    left, right = (vehicle_from_camera(found.cameras[half].mount) for half in HALVES)
    right_from_left = right.inverse() @ left
    return (
        [found.cameras[half].lens.unproject for half in HALVES],
        right_from_left.rotation,
        right_from_left.translation,
    )


def stereo_calibrate(pairs, board, size, square, *, fix_lenses):
    """Each lens is calibrated alone first, and then kept or refined with the pose."""
    views = [list(side) for side in zip(*pairs, strict=True)]
    (k1, d1), (k2, d2) = (peer_opencv.calibrate(side, board, size, starts=5) for side in views)
    grid = square * np.array([[[x, y, 0.0] for y in range(board[1]) for x in range(board[0])]])
    fixed = getattr(cv2.fisheye, "CALIB_FIX_INTRINSIC", None) or cv2.CALIB_FIX_INTRINSIC
    flags = peer_opencv.FLAGS | (fixed if fix_lenses else 0)
    return cv2.fisheye.stereoCalibrate([grid] * len(pairs), *views, k1, d1, k2, d2, size, flags=flags)


def opencv(pairs, board, size, square, *, fix_lenses):
    """The same as `ours` returns."""
    fit = stereo_calibrate(pairs, board, size, square, fix_lenses=fix_lenses)

    def unprojection(matrix, terms):
        def rays(pixels):
            points = np.c_[cv2.fisheye.undistortPoints(pixels[None], matrix, terms)[0], np.ones(len(pixels))]
            return points / np.linalg.norm(points, axis=1)[:, None]

        return rays

    return [unprojection(*fit[1:3]), unprojection(*fit[3:5])], fit[5], fit[6].ravel()


def epipolar_errors(stereo, pairs):
    """Degrees from each right ray to the plane of the baseline and the left ray."""
    unprojections, rotation, translation = stereo
    left, right = (rays(np.concatenate([pair[i][0] for pair in pairs])) for i, rays in enumerate(unprojections))
    normals = np.cross(translation, left @ rotation.T)
    return np.degrees(np.arcsin(np.sum(normals * right, axis=1) / np.linalg.norm(normals, axis=1)))


def main(folder, board, square):
    found = {photo: corners_of(photo, board) for photo in peer_opencv.photographs(folder)}
    photos = [photo for photo, pair in found.items() if pair is not None]
    height, width = cv2.imread(str(photos[0])).shape[:2]
    errors, baselines = {}, {}
    for fold in range(FOLDS):
        test = photos[fold::FOLDS]
        train = [photo for photo in photos if photo not in test]
        data = [found[photo] for photo in train], board, (width // 2, height), square
        for name, stereo in {
            "Ours": ours(train, square),
            "OpenCV, lenses kept": opencv(*data, fix_lenses=True),
            "OpenCV, lenses refined": opencv(*data, fix_lenses=False),
        }.items():
            errors.setdefault(name, []).extend(epipolar_errors(stereo, [found[photo] for photo in test]))
            baselines.setdefault(name, []).append(1000 * np.linalg.norm(stereo[2]))
    print(f"{len(photos)} pairs.\n\n| | Held-out epipolar error, RMS | Baseline, over the folds |\n|---|---|---|")
    for name, values in errors.items():
        lengths = f"{min(baselines[name]):.2f} to {max(baselines[name]):.2f} mm"
        print(f"| {name} | {np.sqrt(np.mean(np.square(values))):.4f}° | {lengths} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), tuple(map(int, sys.argv[2].split("x"))), float(sys.argv[3]))
