"""TIFF, OME-TIFF and ImageJ hyperstacks."""

import io
import shutil
import struct
from pathlib import Path
from typing import BinaryIO

from .._losses import Losses
from .._picture import Picture
from ..containers import _exif
from ..containers import _tiff_tags as tags
from ..containers._ifd import BYTE, Reader
from ..microscopes import _ome_tiff
from . import _tiff_write
from ._tiff_read import read as read

_LAYERS = 37724
_CLASSIC_LIMIT = 2**32 - 2**27  # bytes, with room for XMP


def recognises(head: bytes, path: Path) -> bool:
    """Tell a TIFF file."""
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def keeps_all(picture: Picture) -> bool:
    """Tell whether the source file can be copied, since at most its XMP has changed."""
    metadata, source = picture.metadata, picture.metadata.source
    if not (source and metadata.storage and source.is_intact()):
        return False
    first = metadata.storage.pages[0]
    own = tags.exif_of(first), first.data(tags.ICC), tags.dpi_of(first)
    signed = any(getattr(x.metadata.storage, "signed", False) for x in (picture, *picture.others))
    if signed or (first.data(tags.XMP) and not metadata.xmp):
        return False
    small = metadata.storage.big or source.path.stat().st_size < _CLASSIC_LIMIT
    return small and own == (metadata.exif, metadata.icc, metadata.dpi) and picture.is_as_read


def _set_xmp(file: BinaryIO, xmp: bytes) -> None:
    """Append the packet, and a copy of the first directory that points to it."""
    reader = Reader(file)
    order, (count, word) = reader.order, "QQ" if reader.big else "HI"
    layout = struct.Struct(f"{order}HH2{word}")
    file.seek(reader.first)
    (length,) = struct.unpack(order + count, file.read(struct.calcsize(order + count)))
    entries = [file.read(layout.size) for _ in range(length)]
    link = file.read(struct.calcsize(order + word)).ljust(struct.calcsize(order + word), b"\0")
    file.write(bytes(file.seek(0, io.SEEK_END) % 2))
    xmp = xmp.ljust(9)  # a shorter value would belong in the entry itself
    entries = [each for each in entries if layout.unpack(each)[0] != tags.XMP]
    entries.append(layout.pack(tags.XMP, BYTE, len(xmp), file.tell()))
    file.write(xmp + bytes(len(xmp) % 2))
    start = file.tell()
    file.write(struct.pack(order + count, len(entries)))
    file.writelines([*sorted(entries, key=lambda each: layout.unpack(each)[0]), link])
    file.seek(8 if reader.big else 4)
    file.write(struct.pack(order + word, start))


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write any picture without loss."""
    metadata = picture.metadata
    if keeps_all(picture) and metadata.source:
        with metadata.source.path.open("rb") as original:
            shutil.copyfileobj(original, file)
        if metadata.xmp and metadata.xmp != metadata.storage.pages[0].data(tags.XMP):
            _set_xmp(file, metadata.xmp)
        return
    if metadata.storage and _LAYERS in metadata.storage.pages[0].tags and not picture.is_as_read:
        lose("a correction of its Photoshop layers (only the flattened picture is corrected)")
    if _tiff_write.needs_ome(picture):
        if metadata.storage:
            lose("the metadata that describe its former shape", precious=True)
        return _ome_tiff.write(file, picture)
    _exif.check_maker_note(metadata.exif, lose)
    _tiff_write.write(file, picture)
