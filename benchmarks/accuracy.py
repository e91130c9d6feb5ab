"""Our accuracy beside cv2.fisheye's: on rendered rigs.

python benchmarks/accuracy.py
"""

from dataclasses import replace

import numpy as np
import peer_opencv

from fisheye_calib import Lens, lens_from_matrix
from fisheye_calib.detect.boards.search import find_boards, observations_of
from fisheye_calib.geometry.pixels import Size
from fisheye_calib.observations import Capture, Observation
from fisheye_calib.observations.frame import Frame
from fisheye_calib.sim.camera import Camera, make_camera
from fisheye_calib.sim.screen import Scene, placements_round_lens
from fisheye_calib.sim.trials import StripeTrial
from fisheye_calib.workflows.calibrate import solve

SIZE, BOARD, STARTS = (960, 960), (9, 6), 20
RIGS = {
    "150° EUCM": make_camera("eucm", SIZE, 150),
    "195° double sphere": make_camera("double_sphere", SIZE, 195),
    "220° equisolid": make_camera("equisolid", SIZE, 220),
    "190° unified, pixel aspect 0.94": make_camera("unified", SIZE, 190, aspect=0.94),
    "195° double sphere, pupil moves 2 mm": replace(make_camera("double_sphere", SIZE, 195), pupil_shift=0.002),
}


def largest_board(image: np.ndarray) -> Observation | None:
    return next(iter(observations_of("", Frame(image), find_boards(image))), None)


def opencv_lens(views: list[np.ndarray], board: tuple[int, int], size: Size) -> Lens | None:
    found = peer_opencv.calibrate(views, board, size, STARTS)
    return found and lens_from_matrix(found[0], found[1], size, model="fisheye")


def rendered(name: str, camera: Camera) -> None:
    """OpenCV gets a chessboard on the same screen, in twice as many places, and only boards that it can model.

    Of its two corner detectors, the one that ends nearer the truth counts.
    """
    ours = solve(StripeTrial(camera, placements_round_lens(camera.fov)).capture()).lens
    rng, ring = np.random.default_rng(0), placements_round_lens(camera.fov - 20, 8, seed=1)
    places = ring + [replace(p, off_axis=p.off_axis / 2) for p in placements_round_lens(camera.fov, 8, seed=2)]
    images = [camera.expose(Scene(camera, place).chessboard(*BOARD), rng) for place in places]
    tries = []
    for accurate in (True, False):
        views = [view for image in images if (view := peer_opencv.detect(image, BOARD, accurate=accurate)) is not None]
        tries.append(opencv_lens([v for v in views if camera.lens.unproject(v)[..., 2].min() > 0], BOARD, SIZE))
    theirs = min(filter(None, tries), key=camera.error_of, default=None)
    boards = solve(Capture(tuple(filter(None, map(largest_board, images))))).lens
    cells = [
        f"{camera.error_of(lens, 75):.3f} / {camera.error_of(lens):.3f}" if lens else "failed"
        for lens in (ours, boards, theirs)
    ]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print("Rendered. RMS px against the true lens, out to 75° / over the whole field.\n")
    print("| Lens | Ours, stripes | Ours, chessboard | cv2.fisheye, chessboard |\n|---|---|---|---|")
    for item in RIGS.items():
        rendered(*item)
