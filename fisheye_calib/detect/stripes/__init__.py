"""Reads cycling stripes. Frames make steady shots, shots directions, and directions a round with its edges."""
