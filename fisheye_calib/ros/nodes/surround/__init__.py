"""surround_node and its parts."""
