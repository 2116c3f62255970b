"""Correct a Bayer mosaic before it is demosaicked."""
