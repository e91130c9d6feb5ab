"""The floor as evidence: each camera's tilt, the assembly of their overlaps into a rig, and the fit of all of it."""
