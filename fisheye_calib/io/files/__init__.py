"""The files that users keep: lenses, views, rigs, targets and saved positions."""
