"""A rendered vehicle, its floor and a street."""
