"""A camera driver and the rectifier."""

from launch import LaunchDescription

from fisheye_calib.ros.launch_actions import describe


def generate_launch_description() -> LaunchDescription:
    return describe(calibrate=False)
