"""Stitches all of a rig's cameras into one picture.

surface.py says which point each pixel shows, and seams.py which cameras show it. mosaic.py copies the pixels, with the
gains that balance.py finds from samples.py's points: by their agreement.py, and less each lens's vignetting.py.
"""

from .footprint import Footprint
from .stitcher import Surround
from .surface import default_surround_view

__all__ = ["Footprint", "Surround", "default_surround_view"]
