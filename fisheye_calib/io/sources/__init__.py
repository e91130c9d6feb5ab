"""Pictures, folders, videos and bags, as stamped frames by camera."""
