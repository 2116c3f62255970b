"""TIFF, OME-TIFF and ImageJ hyperstacks."""

from pathlib import Path
from typing import BinaryIO

from ..._shared.warn import warn
from .._losses import Losses
from .._picture import Picture
from ..containers import _exif
from ..microscopes import _ome_tiff
from . import _tiff_amend, _tiff_write
from ._tiff_amend import can_amend as keeps_all
from ._tiff_read import read as read

_LAYERS = 37724


def recognises(head: bytes, path: Path) -> bool:
    """Tell a TIFF file."""
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write any picture without loss."""
    metadata = picture.metadata
    if metadata.storage and _LAYERS in metadata.storage.pages[0].tags and not picture.is_as_read:
        warn("the Photoshop layers are kept, but only the flattened picture is corrected.")
    if keeps_all(picture):
        return _tiff_amend.write(file, picture, lose)
    if _tiff_write.needs_ome(picture):
        if metadata.storage:
            lose("the metadata that describe its former shape")
        return _ome_tiff.write(file, picture, lose)
    _exif.check_movable(metadata.exif, lose)
    _tiff_write.write(file, picture, lose)
