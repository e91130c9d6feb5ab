"""Converts a lens into another model, and compares two lenses."""
