"""rectifier_node and its parts."""
