"""A board as the target of the refinement: its residual, its layout and its deformation."""
