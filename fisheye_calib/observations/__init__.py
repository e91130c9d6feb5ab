"""What passes between the layers: frames from io/ to detect/, and observations from detect/ to solve/."""

from .arcs import Arcs, Flow
from .corners import Corners
from .edges import Edges, Outline, Sway
from .frame import Frame, Moment
from .matches import Matches
from .measurement import LineGroup, Measurement
from .motion import ImuSamples, Odometry
from .observation import Capture, Observation, Reject
from .tracks import Drive, Tracks

__all__ = [
    "Arcs",
    "Capture",
    "Corners",
    "Drive",
    "Edges",
    "Flow",
    "Frame",
    "ImuSamples",
    "LineGroup",
    "Matches",
    "Measurement",
    "Moment",
    "Observation",
    "Odometry",
    "Outline",
    "Reject",
    "Sway",
    "Tracks",
]
