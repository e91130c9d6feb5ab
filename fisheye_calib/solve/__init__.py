"""Line groups -> a lens, and how far to trust it. `calibration.solve` is the way in."""
