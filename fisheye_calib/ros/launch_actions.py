"""What launch files import. Users' launch files are copies of ours, so this name stays."""

from __future__ import annotations

from .launch.actions import describe, describe_rig, describe_stereo, describe_surround

__all__ = ["describe", "describe_rig", "describe_stereo", "describe_surround"]
