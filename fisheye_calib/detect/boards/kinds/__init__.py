"""The kinds of board, and the markers that number the corners of some."""
