"""What moves: the residuals of tracks and odometry on one trajectory, and the starts that they need."""
