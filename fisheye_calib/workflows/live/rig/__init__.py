"""A rig that is calibrated and watched from frames as they arrive."""
