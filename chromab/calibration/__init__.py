"""`estimate`: measure a lens on a photograph, or calibrate a microscope on beads or a sample."""
