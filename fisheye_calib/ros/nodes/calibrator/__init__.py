"""calibrator_node and its parts."""
