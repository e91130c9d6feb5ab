"""The web server of the calibrator's pages."""
