"""Cameras' RAW files, their development, and DNG."""
