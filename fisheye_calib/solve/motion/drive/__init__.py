"""Mounts from the vehicle's own motion: a start from each camera alone, and then one fit of them all."""

from .known import joined_with_known
from .place import DriveFit, fit_mounts
from .verdict import DriveEstimate, estimate_of

__all__ = ["DriveEstimate", "DriveFit", "estimate_of", "fit_mounts", "joined_with_known"]
