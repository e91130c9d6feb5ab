"""A row-aligned pair from two cameras of a rig."""

from launch import LaunchDescription

from fisheye_calib.ros.launch_actions import describe_stereo


def generate_launch_description() -> LaunchDescription:
    return describe_stereo()
