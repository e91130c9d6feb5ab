"""ROS messages as bytes. The nodes and the bag readers share this, and it needs no ROS."""
