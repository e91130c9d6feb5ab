"""A rig from a board that two cameras at a time saw at the same moment."""

from .place import place_by_corners
from .views import BoardMoment, BoardView, was_carried

__all__ = ["BoardMoment", "BoardView", "place_by_corners", "was_carried"]
