"""The lens models, one in each file, and the distortion terms that several of them share."""
