"""WebP."""

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from ..._shared.warn import warn
from .._losses import Losses
from .._metadata import CREDENTIALS, Extra, Metadata, appended
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size
from ..containers._ifd import parse_exif
from ..containers._tiff_tags import dpi_of

_CODED = b"ALPH", b"VP8 ", b"VP8L"
_FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04}
_ALPHA = 0x10


def recognises(head: bytes, path: Path) -> bool:
    """Tell a WebP file."""
    return head[:4] + head[8:12] == b"RIFFWEBP"


def _chunks(content: bytes) -> tuple[dict[bytes, bytes], list[Extra]]:
    """Return the first chunk of each kind that we know, and all the rest."""
    chunks, extras = dict[bytes, bytes](), []
    at, end = 12, 8 + int.from_bytes(content[4:8], "little")
    if end > len(content) + 1:
        raise DamagedFileError("it is truncated")
    while at + 8 <= min(end, len(content)):
        kind, length = struct.unpack_from("<4sI", content, at)
        data, at = content[at + 8 : at + 8 + length], at + 8 + length + length % 2
        if kind in (b"VP8X", *_CODED, *_FLAGS) and kind not in chunks:
            chunks[kind] = data
        elif kind == b"ANIM":
            raise UnsupportedFileError("it is an animated WebP; save its frames as a TIFF")
        else:  # a decoder would stumble over a second picture
            own = None if kind in (b"VP8X", *_CODED) else (kind, data)
            name = f"WebP chunk {kind.decode('latin-1')}"
            extras.append(CREDENTIALS if kind == b"C2PA" else Extra(name, own))
    return chunks, extras + appended("WebP", content[at:])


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
    chunks, extras = _chunks(content)
    check_size(*_size(chunks), max_pixels)
    metadata = Metadata(
        "webp",
        chunks.get(b"EXIF", b"").removeprefix(b"Exif\0\0") or None,
        chunks.get(b"ICCP"),
        chunks.get(b"XMP "),
        extras=tuple(extras),
        storage=chunks,
    )
    return Picture(imagecodecs.webp_decode(content), metadata)


def _encode(picture: Picture) -> dict[bytes, bytes]:
    lossy = b"VP8 " in (picture.metadata.storage or ())
    Image.fromarray(np.ascontiguousarray(picture.pixels)).save(
        out := io.BytesIO(),
        "WEBP",
        lossless=not lossy,
        quality=100 if lossy else 50,  # without loss, this is the effort
        exact=True,
    )
    return _chunks(out.getvalue())[0]


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write 8-bit RGB or RGBA: without loss, unless the source was a lossy WebP."""
    metadata, (rows, cols, samples) = picture.metadata, picture.pixels.shape
    if metadata.dpi and metadata.dpi != dpi_of(parse_exif(metadata.exif)):
        warn("WebP cannot hold the resolution, except in EXIF.")
    own = metadata.storage if metadata.storage and picture.is_as_read else _encode(picture)
    pairs = [(b"ICCP", metadata.icc), *((kind, own.get(kind)) for kind in _CODED)]
    pairs += [(b"EXIF", metadata.exif), (b"XMP ", metadata.xmp)]
    chunks: list[Any] = [each for each in pairs if each[1]] + [
        x.content for x in metadata.extras if isinstance(x.content, tuple)
    ]
    flags = sum(_FLAGS.get(kind, 0) for kind, _ in chunks) | _ALPHA * (samples > 3)
    header = struct.pack("<I", flags) + b"".join(
        (n - 1).to_bytes(3, "little") for n in (cols, rows)
    )
    body = b"".join(
        struct.pack("<4sI", kind, len(data)) + data + bytes(len(data) % 2)
        for kind, data in [(b"VP8X", header), *chunks]
    )
    file.writelines(
        [struct.pack("<4sI4s", b"RIFF", len(body) + 4, b"WEBP"), body, metadata.trailer]
    )
