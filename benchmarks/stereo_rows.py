"""How well the rows of a rectified real pair agree, beside cv2.fisheye.stereoRectify; and cv2.StereoSGBM's distances.

stereo_rows.py FOLDER 10x7 SQUARE_M

Each side calibrates on the same photographs, and is tested on the others. The board's corners are found in the
rectified pictures, which have the same size and P on both sides. Its true distance is that of the pose of its corners
in our left picture, which owes nothing to the right camera.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
import peer_opencv
from stereo import FOLDS, HALVES, corners_of, our_rig, stereo_calibrate

from fisheye_calib import StereoPair


def opencv_maps(fit, size, k, new_size):
    _, k1, d1, k2, d2, rotation, translation, *_ = fit
    r1, r2, *_ = cv2.fisheye.stereoRectify(k1, d1, k2, d2, size, rotation, translation, cv2.CALIB_ZERO_DISPARITY)
    sides = (k1, d1, r1), (k2, d2, r2)
    return [cv2.fisheye.initUndistortRectifyMap(*side, k, new_size, cv2.CV_32FC1) for side in sides]


def corners_in(pictures, board):
    left, right = (peer_opencv.detect(picture, board, accurate=True) for picture in pictures)
    if left is None or right is None:
        return None
    return left[0], right[0, :: -1 if (left[0, -1] - left[0, 0]) @ (right[0, -1] - right[0, 0]) < 0 else 1]


def distance_error(pair, pictures, corners, board, square):
    """The median, over the matched corners, of the distance by cv2.StereoSGBM and our P over the true one; less 1."""
    left, right = (pair.projection_matrix(name) for name in HALVES)
    grid = square * np.array([[x, y, 0.0] for y in range(board[1]) for x in range(board[0])])
    _, turn, shift = cv2.solvePnP(grid, corners, left[:, :3], None)
    truth = (grid @ cv2.Rodrigues(turn)[0].T + shift.T)[:, 2]
    matcher = cv2.StereoSGBM_create(0, 320, 7, P1=8 * 49, P2=32 * 49)
    x, y = np.rint(corners).astype(int).T
    disparity = matcher.compute(*pictures)[y, x] / 16
    return np.median(-right[0, 3] / (disparity * truth)[disparity > 0]) - 1


def main(folder, board, square):
    found = {photo: corners_of(photo, board) for photo in peer_opencv.photographs(folder)}
    photos = [photo for photo, pair in found.items() if pair is not None]
    rows, distances = {}, []
    for fold in range(FOLDS):
        test = photos[fold::FOLDS]
        train = [photo for photo in photos if photo not in test]
        pair = StereoPair(our_rig(train, square))
        size, k = pair.rig.cameras["left"].lens.image_size, pair.projection_matrix("left")[:, :3]
        fits = {
            name: stereo_calibrate([found[photo] for photo in train], board, size, square, fix_lenses=is_kept)
            for name, is_kept in (("OpenCV, lenses refined", False), ("OpenCV, lenses kept", True))
        }
        maps = {name: opencv_maps(fit, size, k, pair.view.size) for name, fit in fits.items()}
        for photo in test:
            frame = cv2.imread(str(photo), cv2.IMREAD_GRAYSCALE)
            pictures = {"Ours": pair.rectify(dict.fromkeys(HALVES, frame))}
            for name, own in maps.items():
                halves = zip(np.hsplit(frame, 2), own, strict=True)
                pictures[name] = [cv2.remap(half, *table, cv2.INTER_LINEAR) for half, table in halves]
            corners = {name: corners_in(own, board) for name, own in pictures.items()}
            if None not in corners.values():
                for name, (left, right) in corners.items():
                    rows.setdefault(name, []).extend(left[:, 1] - right[:, 1])
                distances.append(distance_error(pair, pictures["Ours"], corners["Ours"][0], board, square))
    print(
        f"{len(distances)} of {len(photos)} pairs show the whole board, at {pair.view.size} and f = {k[0, 0]:.0f} px."
    )
    for name, values in rows.items():
        print(f"{name}: rows differ by {np.sqrt(np.mean(np.square(values))):.3f} px RMS")
    errors = np.abs(distances)
    print(f"cv2.StereoSGBM's distance is out by {np.median(errors):.2%} in the median, and {errors.max():.2%} at most")


if __name__ == "__main__":
    main(Path(sys.argv[1]), tuple(map(int, sys.argv[2].split("x"))), float(sys.argv[3]))
