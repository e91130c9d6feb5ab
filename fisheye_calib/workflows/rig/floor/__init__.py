"""Places cameras on a floor. The steps go back and forth between detect/floor and solve/rig/floor."""

from .place import place_on_floor

__all__ = ["place_on_floor"]
