"""Calibrates and watches a rig's mounts, and shows its surround view."""

from launch import LaunchDescription

from fisheye_calib.ros.launch_actions import describe_rig


def generate_launch_description() -> LaunchDescription:
    return describe_rig()
