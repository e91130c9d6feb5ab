"""How often the stated 95% bounds hold the true error, over seeded random rigs. All figures are rendered.

python benchmarks/uncertainty.py [TRIALS [KIND]...]
"""

import os
import sys
from functools import partial
from multiprocessing import get_context

import numpy as np

from fisheye_calib import CalibrationError
from fisheye_calib.geometry.pixels import cell_centres
from fisheye_calib.lens.fitting.compare import lens_error
from fisheye_calib.lens.models.radial import incidence
from fisheye_calib.quality.uncertainty import MAP_COLUMNS
from fisheye_calib.sim.trials import TRIAL_KINDS, random_trial
from fisheye_calib.workflows.calibrate import solve

COLUMNS = "Kind", "Bound holds", "Map holds", "Worst over bound", "Error: median, worst", "Median bound", "Good"
PEER = "Peer: the residual holds"


def trial(kind: str, seed: int) -> tuple[float, ...]:
    """All NaN for a capture that is refused."""
    camera, capture = random_trial(kind, seed)
    try:
        result = solve(capture)
    except CalibrationError:
        return (np.nan,) * 5
    quality, truth = result.quality, camera.lens
    cells, bounds = cell_centres(truth.image_size, MAP_COLUMNS).reshape(-1, 2), result.uncertainty_map.ravel()
    seen = (np.degrees(incidence(truth.unproject(cells))) <= camera.fov / 2) & np.isfinite(bounds)
    on_map = np.mean(lens_error(result.lens, truth, cells[seen]) <= bounds[seen])
    error = camera.error_of(result.lens, quality.covered_angle_deg)
    return error, quality.uncertainty_px, on_map, quality.residual_px, quality.good


def row(kind: str, outcomes: np.ndarray) -> str:
    errors, stated, on_maps, residuals, good = outcomes[np.isfinite(outcomes[:, 1])].T
    cells = [
        f"{kind}: {len(errors)} of {len(outcomes)}",
        f"{np.mean(errors <= stated):.0%}",
        f"{on_maps.mean():.0%}",
        f"{(errors / stated).max():.1f}",
        f"{np.median(errors):.3f}, {errors.max():.3f} px",
        f"{np.median(stated):.3f} px",
        f"{good.mean():.0%}",
        f"{np.mean(errors <= residuals):.0%}",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers
    print(f"| {' | '.join(COLUMNS)} | {PEER} |\n{'|---' * (len(COLUMNS) + 1)}|")
    with get_context("spawn").Pool(2) as pool:
        for name in sys.argv[2:] or TRIAL_KINDS:
            seeds = range(int((sys.argv[1:] or [100])[0]))
            print(row(name, np.array(pool.map(partial(trial, name), seeds, 1))), flush=True)
