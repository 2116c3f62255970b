"""Microscopes' formats, OME's metadata, and zarr."""
