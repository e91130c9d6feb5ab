"""Rendered boards, printed or on a tablet, and how a hand carries them."""
