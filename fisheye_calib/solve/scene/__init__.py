"""A lens from the lines of ordinary pictures, and from the motion between them."""
