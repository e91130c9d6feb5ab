"""An IMU's pose and clock against cameras that see a board, or against a vehicle that drives."""
