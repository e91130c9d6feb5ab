"""The machinery of a running capture. It needs no ROS."""
