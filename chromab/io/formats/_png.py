"""PNG. imagecodecs keeps 16 bits but no metadata, so the chunks are handled here."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from .._losses import Losses
from .._metadata import CREDENTIALS, INCH, MAX_METADATA, Extra, Metadata, appended
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..color import _icc
from ..color._curves import STEPS

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP = b"XML:com.adobe.xmp\0"
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_HINTS = (b"bKGD", b"hIST", b"sBIT")  # their form depends on the colour type
_COLOR_CHUNKS = (b"cHRM", b"gAMA", b"sRGB")
# A capital fourth letter marks a chunk as unsafe to copy. These are known to hold all the same.
_UNDERSTOOD = (b"tIME", b"mDCV", b"cLLI", b"sCAL", b"pCAL", b"sTER", b"sPLT")
_OFFSETS = b"iDOT"  # Apple's, into the compressed data
_INDEXED = 3  # a colour type

Chunk = tuple[bytes, bytes]  # its kind and its data


class _Storage(NamedTuple):
    coded: list[Chunk]  # those of the pixels, with their hints
    colors: dict[bytes, bytes]
    fields: dict[str, tuple[Any, Chunk]]  # for each of `Metadata`'s, its value and its chunk
    late: set[Chunk]  # those that follow the pixels


def recognises(head: bytes, path: Path) -> bool:
    """Tell a PNG file."""
    return head.startswith(SIGNATURE)


def _chunks(content: bytes) -> Iterator[Chunk]:
    """Yield each chunk, and last what follows them, with no kind."""
    at, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        length, kind = struct.unpack(">I4s", content[at : at + 8].ljust(8, b"\xff"))
        data, at = content[at + 8 : at + 8 + length], at + 12 + length
        if at > len(content):
            raise DamagedFileError("it is truncated")
        if content[at - 4 : at] != struct.pack(">I", zlib.crc32(data, zlib.crc32(kind))):
            raise DamagedFileError(f"its {kind.decode('latin-1')} chunk is damaged")
        yield kind, data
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


def _field(kind: bytes, data: bytes) -> tuple[str, Any]:
    """Return the field of `Metadata` that a chunk holds, if any, and its value."""
    if kind == b"eXIf":
        return "exif", data.removeprefix(b"Exif\0\0")
    if kind == b"iCCP":
        return "icc", _inflate(data.partition(b"\0")[2][1:])
    if kind == b"cICP" and len(data) == 4:
        return "cicp", (data[0], data[1])
    if kind == b"iTXt" and data.startswith(_XMP):
        text = data[len(_XMP) + 2 :].split(b"\0", 2)[-1]
        return "xmp", _inflate(text) if data[len(_XMP)] else text
    if kind == b"pHYs" and data[8:] == b"\1" and all(counts := struct.unpack_from(">II", data)):
        return "dpi", (counts[1] * INCH, counts[0] * INCH)
    return "", None


def read(path: Path, max_pixels: int, grey: bool = False) -> Picture:
    """Read a PNG file. A palette becomes RGB, and a transparent colour alpha."""
    storage, extras = _Storage([], {}, {}, set()), []
    *chunks, (_, trailer) = _chunks(path.read_bytes())
    for kind, data in chunks:
        if kind == b"IHDR":
            cols, rows, _, color_type = struct.unpack_from(">IIBB", data)
            check_size(rows, cols, max_pixels)
            if not color_type & 2 and not (grey and color_type == 0):
                raise refuse_colors("grey")
        name, value = _field(kind, data)
        if kind in _PIXEL_CHUNKS + _HINTS:
            storage.coded.append((kind, data))
        elif kind in _COLOR_CHUNKS and kind not in storage.colors:
            storage.colors[kind] = data
        elif kind == b"acTL":
            raise UnsupportedFileError("it is an animated PNG; save its frames as a TIFF")
        elif name and name not in storage.fields:
            storage.fields[name] = value, (kind, data)
        elif kind == b"caBX":
            extras.append(CREDENTIALS)
        elif kind != _OFFSETS:
            extras.append(Extra(f"PNG chunk {kind.decode('latin-1')}", (kind, data)))
            storage.late.update([(kind, data)] * (storage.coded[-1][0] == b"IDAT"))
    metadata = Metadata(
        "png",
        extras=(*extras, *appended("PNG", trailer)),
        storage=storage,
        implied_icc=_implied_profile(storage.colors),
        **{name: value for name, (value, _) in storage.fields.items()},
    )
    coded = [_chunk(*each) for each in storage.coded if each[0] in _PIXEL_CHUNKS]
    pixels = imagecodecs.png_decode(b"".join([SIGNATURE, *coded]))
    return Picture(pixels, metadata, "YXS"[: pixels.ndim])


def _descriptions(metadata: Metadata) -> list[Chunk]:
    """A field that has not changed keeps its chunk, which may hold more, such as a name."""
    chunks, source = {}, metadata.storage or _Storage([], {}, {}, set())
    if metadata.cicp:
        chunks["cicp"] = b"cICP", bytes([*metadata.cicp, 0, 1])
    if metadata.icc:
        chunks["icc"] = b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.dpi:
        down, across = (min(round(value / INCH), 2**31 - 1) for value in metadata.dpi)
        chunks["dpi"] = b"pHYs", struct.pack(">IIB", across, down, 1)
    if metadata.xmp:
        chunks["xmp"] = b"iTXt", _XMP + bytes(4) + metadata.xmp
    if metadata.exif:
        chunks["exif"] = b"eXIf", metadata.exif
    chunks |= {
        name: x for name, (was, x) in source.fields.items() if getattr(metadata, name) == was
    }
    return [*source.colors.items(), *chunks.values()]


def _hints(coded: list[Chunk], samples: int) -> list[Chunk]:
    """Return the source's hints, in their form for new pixels."""
    old = dict(coded)
    if old[b"IHDR"][9] == _INDEXED:  # the palette and its histogram are those of the old pixels
        palette, index = old.pop(b"PLTE"), 3 * int.from_bytes(old.get(b"bKGD", b""))
        color = np.frombuffer(palette[index : index + 3], "u1").astype(">u2").tobytes()
        old = {k: color if k == b"bKGD" else old[k] for k in (b"sBIT", b"bKGD") if k in old}
    if b"sBIT" in old:
        old[b"sBIT"] = old[b"sBIT"].ljust(samples, b"\x08")[:samples]
    return [(kind, old[kind]) for kind in (b"sBIT", b"PLTE", b"bKGD", b"hIST") if kind in old]


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write grey, RGB or RGBA of 8 or 16 bits."""
    metadata, early, late = picture.metadata, _descriptions(picture.metadata), list[Chunk]()
    source: _Storage | None = metadata.storage
    if source and picture.is_as_read:
        (header, *coded, end), unchanged = source.coded, True
    else:
        content = imagecodecs.png_encode(np.ascontiguousarray(picture.pixels), level=4)
        (header, *coded, end, _), unchanged = _chunks(bytes(content)), False
        coded[:0] = _hints(source.coded, picture.pixels[0, 0].size) if source else []
    for name, chunk in (each for each in metadata.extras if isinstance(each.content, tuple)):
        if unchanged or chunk[0][3:].islower() or chunk[0] in _UNDERSTOOD:
            (late if source and chunk in source.late else early).append(chunk)
        else:
            lose(f"{name} (it is marked as unsafe to copy once the pixels change)")
    chunks = (_chunk(*each) for each in (header, *early, *coded, *late, end))
    file.writelines([SIGNATURE, *chunks, metadata.trailer])
