"""What an ordinary scene offers, with no target in it."""

from .features import Features, find_features, match_features

__all__ = ["Features", "find_features", "match_features"]
