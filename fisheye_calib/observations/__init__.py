"""What passes between the layers: frames from io/ to detect/, and observations from detect/ to solve/."""

from .corners import Corners
from .edges import Edges, Outline, Sway
from .frame import Frame
from .measurement import LineGroup, Measurement
from .observation import Capture, Observation, Reject

__all__ = [
    "Capture",
    "Corners",
    "Edges",
    "Frame",
    "LineGroup",
    "Measurement",
    "Observation",
    "Outline",
    "Reject",
    "Sway",
]
