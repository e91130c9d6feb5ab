"""Chooses the lens's terms by cross-validation."""
