"""The paper's Fig. 7 on a rendered rig: degrees 0 to 5, under each set of constraints.

python benchmarks/paper_experiments.py docs/images/paper.png
"""

import sys
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from fisheye_calib.lens import PolynomialLens
from fisheye_calib.lens.models.radial import incidence
from fisheye_calib.sim.camera import Camera
from fisheye_calib.sim.screen import placements_round_lens
from fisheye_calib.sim.trials import StripeTrial
from fisheye_calib.solve.eigen.costs import CONSTRAINTS
from fisheye_calib.solve.eigen.lineset import LineSet
from fisheye_calib.solve.eigen.minimize import minimize
from fisheye_calib.solve.eigen.start import straightest_ideal_lens

TABLE_1 = replace(PolynomialLens.ideal((640, 480), 148.112), centre=(317.93, 239.93), coefficients=(-3.056e-3, 2.39e-3))
RADII = np.linspace(0, 315, 64)


def angles(lens: PolynomialLens) -> np.ndarray:
    return np.degrees(incidence(lens.unproject(np.column_stack([RADII, 0 * RADII]) + lens.centre)))


if __name__ == "__main__":
    camera = Camera(TABLE_1, 190, noise=3, jpeg_quality=85)
    lines = LineSet.of(StripeTrial(camera, placements_round_lens(190)).capture().observations)
    start = straightest_ideal_lens(lines, TABLE_1.image_size)
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    for axes, count in zip(figure.subplots(1, 3, sharey=True), (3, 2, 1), strict=True):
        axes.plot(angles(TABLE_1), RADII, color="0.8", linewidth=6, label="true lens")
        for degree in range(6):
            found = minimize(start.with_degree(degree), lines, CONSTRAINTS[:count])
            error = camera.error_of(found.lens)
            axes.plot(angles(found.lens), RADII, linewidth=1, label=f"degree {degree}: {error:.3g} px")
            print(f"{'+'.join(CONSTRAINTS[:count])}, degree {degree}: {error:.3f} px, {found.iterations} iterations")
        axes.set(title=", ".join(CONSTRAINTS[:count]), xlabel="angle from the axis (°)", xlim=(0, 110))
        axes.legend(title="RMS error (rendered)", fontsize=8, loc="lower right")
    figure.axes[0].set_ylabel("radius (px)")
    figure.savefig((sys.argv[1:] or ["paper.png"])[0], dpi=90)
