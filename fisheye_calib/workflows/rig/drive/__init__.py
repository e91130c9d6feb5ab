"""Mounts from a drive: the log that collects one, and what is found or checked from it."""

from .log import DriveLog, read_drive
from .solve import check_drive, check_source, solve_drive, solve_mount_by_drive

__all__ = ["DriveLog", "check_drive", "check_source", "read_drive", "solve_drive", "solve_mount_by_drive"]
