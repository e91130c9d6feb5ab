"""rig_node and its parts."""
