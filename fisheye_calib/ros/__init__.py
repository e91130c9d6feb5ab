"""The nodes and the launch logic. Nothing outside this package imports ROS."""
