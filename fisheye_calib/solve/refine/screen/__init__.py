"""A striped screen as the target of the refinement: its residual, its pose and its sway."""
