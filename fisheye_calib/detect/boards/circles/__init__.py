"""Grids of dark circles, symmetric and asymmetric, whole or in part.

blobs.py finds what may be circles, lattice.py numbers them, and centres.py measures where each one's centre is seen.
OpenCV's findCirclesGrid wants the grid's size, all of it in view, and nearly straight rows.
"""

from .search import find_circle_grid

__all__ = ["find_circle_grid"]
