"""Calibrate a microscope on beads or on a sample."""
