"""PNG. imagecodecs keeps 16 bits but no metadata, so the chunks are handled here."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from ._picture import Extra, Metadata, Picture, check_size, refuse_colors

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP = b"XML:com.adobe.xmp\0"
_INCH = 0.0254
_MAX_METADATA = 2**26
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
# These are hints about a palette or a colour type, which the output may not have.
_OBSOLETE = (b"bKGD", b"hIST", b"sBIT", b"sPLT", b"iDOT")


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        length, kind = struct.unpack(">I4s", content[at : at + 8].ljust(8, b"\xff"))
        data, at = content[at + 8 : at + 8 + length], at + 12 + length
        if at > len(content):
            raise ValueError("it is truncated")
        if content[at - 4 : at] != struct.pack(">I", zlib.crc32(data, zlib.crc32(kind))):
            raise ValueError(f"its {kind.decode('latin-1')} chunk is damaged")
        yield kind, data


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def _inflate(data: bytes) -> bytes:
    content = (stream := zlib.decompressobj()).decompress(data, _MAX_METADATA)
    if not stream.eof:
        raise ValueError("its compressed metadata is damaged, or over 64 MiB")
    return content


def read(path: Path, max_pixels: int) -> Picture:
    """Read a PNG file. A palette becomes RGB, and a transparent colour alpha."""
    pixel_chunks, extras, exif, icc, xmp, dpi = [SIGNATURE], [], None, None, None, None
    for kind, data in _chunks(path.read_bytes()):
        if kind == b"IHDR":
            cols, rows, _, color_type = struct.unpack_from(">IIBB", data)
            check_size(rows, cols, max_pixels)
            if not color_type & 2:
                raise refuse_colors("grey")
        if kind in _PIXEL_CHUNKS:
            pixel_chunks.append(_chunk(kind, data))
        elif kind == b"acTL":
            raise ValueError("it is an animated PNG; save its frames as a TIFF")
        elif kind == b"eXIf":
            exif = data.removeprefix(b"Exif\0\0")
        elif kind == b"iCCP":
            icc = _inflate(data.partition(b"\0")[2][1:])
        elif kind == b"iTXt" and data.startswith(_XMP):
            text = data[len(_XMP) + 2 :].split(b"\0", 2)[-1]
            xmp = _inflate(text) if data[len(_XMP)] else text
        elif kind == b"pHYs" and data[8:] == b"\1":
            across, down = struct.unpack_from(">II", data)
            dpi = (down * _INCH, across * _INCH) if down and across else None
        elif kind not in _OBSOLETE:
            extras.append(Extra(f"PNG chunk {kind.decode('latin-1')}", _chunk(kind, data)))
    pixels = imagecodecs.png_decode(b"".join(pixel_chunks))
    return Picture(pixels, Metadata("png", exif, icc, xmp, dpi, extras=tuple(extras)))


def write(path: Path, picture: Picture) -> None:
    """Write RGB or RGBA of 8 or 16 bits."""
    metadata, chunks = picture.metadata, []
    if metadata.icc:
        chunks.append(_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.dpi:
        down, across = (min(round(value / _INCH), 2**31 - 1) for value in metadata.dpi)
        chunks.append(_chunk(b"pHYs", struct.pack(">IIB", across, down, 1)))
    if metadata.xmp:
        chunks.append(_chunk(b"iTXt", _XMP + bytes(4) + metadata.xmp))
    if metadata.exif:
        chunks.append(_chunk(b"eXIf", metadata.exif))
    chunks += [extra.content for extra in metadata.extras]
    content = memoryview(imagecodecs.png_encode(np.ascontiguousarray(picture.pixels), level=4))
    header = len(SIGNATURE) + 25
    with path.open("wb") as file:
        file.writelines([content[:header], *chunks, content[header:]])
