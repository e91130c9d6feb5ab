"""Turns whatever the user captured into observations of a target."""
