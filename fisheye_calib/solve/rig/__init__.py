"""Where a rig's cameras are: one residual, and one start, for each kind of evidence. All run on solve/sparse."""
