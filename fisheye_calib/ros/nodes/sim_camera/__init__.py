"""sim_camera_node and its parts."""
