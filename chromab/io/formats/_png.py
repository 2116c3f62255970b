"""PNG. imagecodecs keeps 16 bits but no metadata, so the chunks are handled here."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from .._losses import Losses
from .._picture import CREDENTIALS, INCH, MAX_METADATA, Extra, Metadata, Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..color import _icc
from ..color._curves import STEPS

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP = b"XML:com.adobe.xmp\0"
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_COLOR_CHUNKS = (b"cHRM", b"gAMA", b"sRGB")
# These are hints about a palette or a colour type, which new pixels may not have.
_HINTS = (b"bKGD", b"hIST", b"sBIT", b"sPLT")
# A capital fourth letter marks a chunk as unsafe to copy. These are known to hold all the same.
_UNDERSTOOD = (b"tIME", b"mDCV", b"cLLI", b"sCAL", b"pCAL", b"sTER")
_OFFSETS = b"iDOT"  # Apple's, into the compressed data
_TRAILER = "what follows the PNG's end"


class _Storage(NamedTuple):
    coded: list[tuple[bytes, bytes]]  # the chunks of the pixels, with their hints
    colors: dict[bytes, bytes]


def recognises(head: bytes, path: Path) -> bool:
    """Tell a PNG file."""
    return head.startswith(SIGNATURE)


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        length, kind = struct.unpack(">I4s", content[at : at + 8].ljust(8, b"\xff"))
        data, at = content[at + 8 : at + 8 + length], at + 12 + length
        if at > len(content):
            raise DamagedFileError("it is truncated")
        if content[at - 4 : at] != struct.pack(">I", zlib.crc32(data, zlib.crc32(kind))):
            raise DamagedFileError(f"its {kind.decode('latin-1')} chunk is damaged")
        yield kind, data
    if content[at:].strip(b"\0"):
        yield b"", content[at:]


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def _inflate(data: bytes) -> bytes:
    content = (stream := zlib.decompressobj()).decompress(data, MAX_METADATA)
    if not stream.eof:
        raise DamagedFileError("its compressed metadata is damaged, or over 64 MiB")
    return content


def _implied_profile(colors: dict[bytes, bytes]) -> bytes | None:
    gamma = int.from_bytes(colors.get(b"gAMA", b"")) / 1e5
    if b"sRGB" in colors or not 0.1 < gamma < 10:
        return None
    points = np.frombuffer(colors.get(b"cHRM", b"")[:32].ljust(32, b"\0"), ">u4") / 1e5
    space = (points[2:].tolist(), points[:2].tolist()) if points.all() else ()
    return _icc.make_profile(STEPS[::4] ** (1 / gamma), *space)


def read(path: Path, max_pixels: int, grey: bool = False) -> Picture:
    """Read a PNG file. A palette becomes RGB, and a transparent colour alpha."""
    storage, extras = _Storage([], {}), []
    exif = icc = xmp = dpi = cicp = None
    for kind, data in _chunks(path.read_bytes()):
        if kind == b"IHDR":
            cols, rows, _, color_type = struct.unpack_from(">IIBB", data)
            check_size(rows, cols, max_pixels)
            if not color_type & 2 and not (grey and color_type == 0):
                raise refuse_colors("grey")
        if kind in _PIXEL_CHUNKS + _HINTS:
            storage.coded.append((kind, data))
        elif kind in _COLOR_CHUNKS:
            storage.colors[kind] = data
        elif kind == b"acTL":
            raise UnsupportedFileError("it is an animated PNG; save its frames as a TIFF")
        elif kind == b"eXIf":
            exif = data.removeprefix(b"Exif\0\0")
        elif kind == b"iCCP":
            icc = _inflate(data.partition(b"\0")[2][1:])
        elif kind == b"cICP" and len(data) == 4:
            cicp = data[0], data[1]
        elif kind == b"iTXt" and data.startswith(_XMP):
            text = data[len(_XMP) + 2 :].split(b"\0", 2)[-1]
            xmp = _inflate(text) if data[len(_XMP)] else text
        elif kind == b"pHYs" and data[8:] == b"\1":
            across, down = struct.unpack_from(">II", data)
            dpi = (down * INCH, across * INCH) if down and across else None
        elif kind == b"caBX":
            extras.append(CREDENTIALS)
        elif kind != _OFFSETS:
            name = f"PNG chunk {kind.decode('latin-1')}" if kind else _TRAILER
            extras.append(Extra(name, (kind, data), precious=not kind))
    chunks = [_chunk(*each) for each in storage.coded if each[0] in _PIXEL_CHUNKS]
    metadata = Metadata(
        "png",
        exif,
        icc,
        xmp,
        dpi,
        extras=tuple(extras),
        storage=storage,
        cicp=cicp,
        implied_icc=_implied_profile(storage.colors),
    )
    pixels = imagecodecs.png_decode(b"".join([SIGNATURE, *chunks]))
    return Picture(pixels, metadata, "YXS"[: pixels.ndim])


def _descriptions(metadata: Metadata) -> list[tuple[bytes, bytes]]:
    chunks = list(metadata.storage.colors.items()) if metadata.storage else []
    if metadata.cicp:
        chunks.append((b"cICP", bytes([*metadata.cicp, 0, 1])))
    if metadata.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.dpi:
        down, across = (min(round(value / INCH), 2**31 - 1) for value in metadata.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", across, down, 1)))
    if metadata.xmp:
        chunks.append((b"iTXt", _XMP + bytes(4) + metadata.xmp))
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif))
    return chunks


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write grey, RGB or RGBA of 8 or 16 bits."""
    metadata, chunks, trailer = picture.metadata, _descriptions(picture.metadata), b""
    if unchanged := bool(metadata.storage) and picture.is_as_read:
        header, *coded = metadata.storage.coded
    else:
        content = imagecodecs.png_encode(np.ascontiguousarray(picture.pixels), level=4)
        header, *coded = _chunks(bytes(content))
    for name, (kind, data), _ in metadata.extras:
        if not kind:
            trailer = data
        elif unchanged or kind[3:].islower() or kind in _UNDERSTOOD:
            chunks.append((kind, data))
        else:
            lose(f"{name} (it is marked as unsafe to copy once the pixels change)")
    file.writelines([SIGNATURE, *(_chunk(*each) for each in (header, *chunks, *coded)), trailer])
