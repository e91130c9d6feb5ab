"""The peer: a plain OpenCV calibration from chessboard photographs. As a script: peer_opencv.py FOLDER 8x6 [sb]"""

import sys
from pathlib import Path

import cv2
import numpy as np

_NAMES = "CALIB_RECOMPUTE_EXTRINSIC", "CALIB_FIX_SKEW", "CALIB_USE_INTRINSIC_GUESS"
FLAGS = sum(getattr(cv2.fisheye, name, None) or getattr(cv2, name) for name in _NAMES)


def photographs(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in (".jpg", ".jpeg", ".png", ".bmp"))


def detect(grey: np.ndarray, board: tuple[int, int], *, accurate: bool) -> np.ndarray | None:
    """With `accurate`, the sector-based detector that OpenCV recommends comes first."""
    found, corners = cv2.findChessboardCornersSB(grey, board) if accurate else (False, None)
    if not found:
        found, corners = cv2.findChessboardCorners(grey, board)
        if not found:
            return None
        corners = cv2.cornerSubPix(grey, corners, (5, 5), (-1, -1), (3, 30, 0.001))
    return corners.reshape(1, -1, 2).astype(float)


def calibrate(
    views: list[np.ndarray], board: tuple[int, int], size: tuple[int, int], starts: int = 1
) -> tuple[np.ndarray, np.ndarray] | None:
    """K and D from whole boards."""
    grid = np.array([[[x, y, 0.0] for y in range(board[1]) for x in range(board[0])]])
    return calibrate_points([grid] * len(views), views, size, starts)


def calibrate_points(
    grids: list[np.ndarray], views: list[np.ndarray], size: tuple[int, int], starts: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """K and D from (1, N, 3) object points and (1, N, 2) pixels: the best fit of so many starting focal lengths."""
    fits = []
    for focal in size[0] / (np.linspace(2, 5, starts) if starts > 1 else np.array([np.pi])):
        start = np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
        try:
            fits.append(cv2.fisheye.calibrate(grids, views, size, start, np.zeros(4), flags=FLAGS))
        except cv2.error:
            continue
    return min(fits, key=lambda fit: fit[0])[1:3] if fits else None


if __name__ == "__main__":
    columns, rows = map(int, sys.argv[2].split("x"))
    images = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in photographs(Path(sys.argv[1]))]
    detected = [detect(image, (columns, rows), accurate=len(sys.argv) > 3) for image in images]
    print(calibrate([view for view in detected if view is not None], (columns, rows), images[0].shape[::-1]))
