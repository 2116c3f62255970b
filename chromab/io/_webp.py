"""WebP."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from .._shared.warn import warn
from ._ifd import parse_exif
from ._picture import Metadata, Picture, check_size
from ._tiff_tags import dpi_of

_LOSSY = "lossy"


def _chunks(content: bytes) -> dict[bytes, bytes]:
    chunks: dict[bytes, bytes] = {}
    at, end = 12, 8 + int.from_bytes(content[4:8], "little")
    if end > len(content) + 1:
        raise ValueError("it is truncated")
    while at + 8 <= min(end, len(content)):
        kind, length = struct.unpack_from("<4sI", content, at)
        chunks.setdefault(kind, content[at + 8 : at + 8 + length])
        at += 8 + length + length % 2
    return chunks


def _size(chunks: dict[bytes, bytes]) -> tuple[int, int]:
    if header := chunks.get(b"VP8X"):
        cols, rows = (int.from_bytes(header[at : at + 3], "little") + 1 for at in (4, 7))
    elif header := chunks.get(b"VP8L"):
        cols, rows = ((int.from_bytes(header[1:5], "little") >> at & 0x3FFF) + 1 for at in (0, 14))
    else:
        cols, rows = (value & 0x3FFF for value in struct.unpack_from("<HH", chunks[b"VP8 "], 6))
    return rows, cols


def read(path: Path, max_pixels: int) -> Picture:
    """Read a WebP file."""
    content = path.read_bytes()
    chunks = _chunks(content)
    check_size(*_size(chunks), max_pixels)
    if b"ANIM" in chunks:
        raise ValueError("it is an animated WebP; save its frames as a TIFF")
    metadata = Metadata(
        "webp",
        chunks.get(b"EXIF", b"").removeprefix(b"Exif\0\0") or None,
        chunks.get(b"ICCP"),
        chunks.get(b"XMP "),
        storage=None if b"VP8L" in chunks else _LOSSY,
    )
    return Picture(imagecodecs.webp_decode(content), metadata)


def write(path: Path, picture: Picture) -> None:
    """Write 8-bit RGB or RGBA: without loss, unless the source was a lossy WebP."""
    metadata = picture.metadata
    if metadata.dpi and metadata.dpi != dpi_of(parse_exif(metadata.exif)):
        warn("WebP cannot hold the resolution, except in EXIF.")
    Image.fromarray(np.ascontiguousarray(picture.pixels)).save(
        path,
        "WEBP",
        lossless=metadata.storage != _LOSSY,
        quality=100 if metadata.storage == _LOSSY else 50,  # without loss, this is the effort
        exact=True,
        exif=metadata.exif or b"",
        icc_profile=metadata.icc or b"",
        xmp=metadata.xmp or b"",
    )
