"""The formats of astronomy and remote sensing."""
