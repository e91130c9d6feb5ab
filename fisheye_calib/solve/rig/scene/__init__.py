"""A rig from what two cameras at a time see of an ordinary scene."""

from .epipolar import epipolar_errors, epipolar_term
from .pairs import relative_poses
from .place import place_by_scene
from .start import start_poses

__all__ = ["epipolar_errors", "epipolar_term", "place_by_scene", "relative_poses", "start_poses"]
