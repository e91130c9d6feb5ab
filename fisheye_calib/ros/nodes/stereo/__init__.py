"""stereo_node."""
