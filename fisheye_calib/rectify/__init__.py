"""Draws views through a lens: virtual cameras, their remap tables, and the rectifier that applies them."""
