"""Take a JPEG file apart into its metadata, its compressed data, and what follows its end."""

import re
import struct
from typing import NamedTuple

from .._reading import DamagedFileError

START, END = b"\xff\xd8", b"\xff\xd9"
APP0, APP1, APP2, APP11, APP13, APP14, COMMENT = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xFE
MAX_PAYLOAD = 65533
_SCAN = 0xDA
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
# In compressed data, 0xFF is followed by a zero or by a restart marker.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
_MAX_SEGMENTS = 100_000


class Segment(NamedTuple):
    """An application segment or a comment."""

    marker: int
    payload: bytes

    def to_bytes(self) -> bytes:
        """Return it as it is stored."""
        return struct.pack(">BBH", 0xFF, self.marker, len(self.payload) + 2) + self.payload


class Layout(NamedTuple):
    """A JPEG file in pieces."""

    segments: list[Segment]
    places: list[int]  # where each one's payload starts
    frame: bytes  # the header with the depth, size and components
    coded: bytes  # tables and scans, up to and with the end marker
    end: int
    trailer: bytes
    stray: int  # the number of bytes between segments, other than padding


def take_apart(content: bytes) -> Layout:
    """Split a file. Stray bytes between segments are counted and passed over, as decoders do."""
    segments: list[Segment] = []
    coded: list[bytes] = []
    places, frame, at, stray = [], b"", len(START), 0
    while (found := _MARKER.search(content, at)) and found[0] not in (START, END):
        start, marker = found.start(), found[0][1]
        stray += len(content[at:start].strip(b"\0\xff"))
        at = start + 2 + max(int.from_bytes(content[start + 2 : start + 4]), 2)
        if at > len(content) or len(segments) + len(coded) > _MAX_SEGMENTS:
            raise DamagedFileError(
                "it is truncated" if at > len(content) else "it has too many segments"
            )
        if marker >= APP0:
            segments.append(Segment(marker, content[start + 4 : at]))
            places.append(start + 4)
            continue
        if marker in _FRAMES:
            frame = frame or content[start + 4 : at]
        if marker == _SCAN:
            at = after.start() if (after := _MARKER.search(content, at)) else len(content)
        coded.append(content[start:at])
    if len(frame) < 6:
        raise DamagedFileError("it is truncated, or has no picture")
    end = len(content) if not found else found.end() if found[0] == END else found.start()
    stray += len(content[at : found.start() if found else end].strip(b"\0\xff"))
    return Layout(segments, places, frame, b"".join([*coded, END]), end, content[end:], stray)


def put_together(segments: list[Segment], coded: bytes) -> bytes:
    """Return a file without a trailer."""
    return b"".join([START, *(segment.to_bytes() for segment in segments), coded])
