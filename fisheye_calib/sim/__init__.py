"""Rendered cameras and targets, for the demo, the tests and the benchmarks.

The command line lists the choices below, so this module must not import a renderer.
"""

from ..lens.models.polynomial import BASES

LENS_KINDS = ("double_sphere", "eucm", "unified", *BASES)  # the first three are outside our own model
# The steps that the screen shows in turn, as `Scene.stripes` numbers them.
CYCLES = {"full": tuple(range(9)), "paper": (0, 1, 0, 3, 0, 5, 0, 7), "short": (1, 2, 3, 4)}
