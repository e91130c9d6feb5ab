"""A vehicle that drives through a rendered world, with free-running cameras, odometry and an IMU.

drive = random_drive(seed=3, route="one turn", seconds=8)
drive = replace(drive, has_shadow=True, knocks=(Knock("left", pitch=2.0, time=4.0),))
frames, odometry = drive.frames("left"), drive.odometry()
"""

from .files import write_bag, write_drive_rigs, write_videos
from .rendered import BodyTilt, Knock, RenderedDrive, random_drive
from .routes import ROUTES
from .vehicles import VEHICLES, pinhole_lens

__all__ = [
    "ROUTES",
    "VEHICLES",
    "BodyTilt",
    "Knock",
    "RenderedDrive",
    "pinhole_lens",
    "random_drive",
    "write_bag",
    "write_drive_rigs",
    "write_videos",
]
