"""ROS bags, as recorders leave them: whole, split, compressed or killed. One module for each kind of file."""
