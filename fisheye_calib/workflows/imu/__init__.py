"""An IMU on a camera or a rig: what is read of a recording, and what is found from it."""

from .read import read_films, read_imu
from .solve import ImuSolution, solve_imu

__all__ = ["ImuSolution", "read_films", "read_imu", "solve_imu"]
