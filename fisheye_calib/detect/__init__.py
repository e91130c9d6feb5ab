"""Frames -> positions -> line groups. Arrays in, dataclasses out."""
