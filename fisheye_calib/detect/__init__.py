"""Turns frames into observations. Each kind of target has a folder; what they share stands beside them."""
