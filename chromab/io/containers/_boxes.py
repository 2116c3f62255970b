"""The boxes of ISO's base media format, of which HEIC, AVIF and JPEG XL files are made."""

import struct
from collections.abc import Iterator

from .._metadata import Extra
from .._reading import DamagedFileError

Box = tuple[bytes, bytes]  # its kind and its content
C2PA = b"jumdc2pa"  # how the description in the JUMBF box of a manifest starts


def split(content: bytes) -> tuple[list[tuple[Box, int]], bytes]:
    """Return each box with the place of its content, and whatever follows the last whole one."""
    at, boxes = 0, []
    while at + 8 <= len(content):
        size, kind = struct.unpack_from(">I4s", content, at)
        header = 16 if size == 1 else 8
        size = int.from_bytes(content[at + 8 : at + 16]) if size == 1 else size or len(content) - at
        if not header <= size <= len(content) - at or min(kind) < ord(" "):
            break
        boxes.append(((kind, content[at + header : at + size]), at + header))
        at += size
    return boxes, content[at:]


def boxes_in(content: bytes) -> Iterator[Box]:
    """Yield each box. Padding at the end, or less than a box needs, is passed over."""
    boxes, rest = split(content)
    yield from (each for each, _ in boxes)
    if len(rest) >= 8 and any(rest):
        raise DamagedFileError("it is truncated")


def box(kind: bytes, *parts: bytes) -> bytes:
    """Return a box as it is stored."""
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts])


def box_extra(title: str, own: Box) -> list[Extra]:
    """Account for a box that we do not know, unless it only keeps room."""
    kind, data = own
    name = f"{title} box {(data[:4] if kind == b'brob' else kind).decode('latin-1')}"
    return [] if kind in (b"free", b"skip") and not data.strip(b"\0") else [Extra(name, own)]


def brands(head: bytes) -> set[bytes]:
    """Return the standards that a file says it follows."""
    end = min(int.from_bytes(head[:4]), len(head)) if head[4:8] == b"ftyp" else 0
    return {head[at : at + 4] for at in range(8, end, 4)}


def exif_in(content: bytes) -> bytes | None:
    """Return the EXIF in a box or an item, which starts with the offset of its TIFF header."""
    return content[4 + int.from_bytes(content[:4]) :].removeprefix(b"Exif\0\0") or None
