"""The reports of a lens and of a rig, and their pictures."""
