"""Widgets for the napari viewer. They need the extra ``napari``."""
