"""Keep what follows a JPEG's end within reach of the offsets that point to it.

It may be a motion photo's video, a gain map, a second picture, or a maker's preview. Most offsets
count from the file's end or from the trailer's start, and stay right. The others are mended here.
"""

import contextlib
import re
import struct

from ._ifd import EXIF, MAKER_NOTE, parse_exif
from ._jpeg_segments import APP1, APP2, START, Layout, Segment

EXIF_PREFIX, MPF_PREFIX = b"Exif\0\0", b"MPF\0"
_MP_ENTRIES = 0xB002  # CIPA DC-007
_SONY_HEADER = 32  # bytes before its preview
_MAX_PREVIEWS = 8
_PRIMARY_ITEM = re.compile(rb"<[^<>]{0,400}Semantic=[\"']Primary[\"'][^<>]{0,400}>")


def can_move(trailer: bytes) -> bool:
    """Tell whether a trailer is free of offsets from the file's start, which AFCP's has."""
    return trailer[-12:-8] not in (b"AXS!", b"AXS*")


def _place(segments: list[Segment], index: int) -> int:
    return len(START) + sum(4 + len(segment.payload) for segment in segments[:index]) + 4


def _find(segments: list[Segment], marker: int, prefix: bytes) -> int | None:
    matches = (each.marker == marker and each.payload.startswith(prefix) for each in segments)
    return next((i for i, match in enumerate(matches) if match), None)


def _mend_index(payload: bytes, shift: int, end: int) -> bytes:
    index = parse_exif(payload[len(MPF_PREFIX) :])
    if not (entries := index.data(_MP_ENTRIES)):
        return payload
    mended = bytearray(entries)
    for at in range(4, len(entries) - 11, 16):
        size, offset = struct.unpack_from(index.order + "II", entries, at)
        pair = (size, (offset + shift) % 2**32) if offset else (end, 0)
        struct.pack_into(index.order + "II", mended, at, *pair)
    return payload.replace(entries, mended, 1)


def _mend_previews(payload: bytes, old: Layout, bases: tuple[int, int], end: int) -> bytes:
    """Makers' tags differ, so look for the values that point to a picture in the trailer."""
    tags = parse_exif(payload[len(EXIF_PREFIX) :]).child(EXIF)
    starts, at = {0}, -1
    while (at := old.trailer.find(START + b"\xff", at + 1)) >= 0 and len(starts) < _MAX_PREVIEWS:
        starts |= {at, max(at - _SONY_HEADER, 0)}
    origins = {bases, (0, 0)}
    if tags.data(MAKER_NOTE):
        origins.add((bases[0] + tags.note_place, bases[1] + tags.note_place))
    moves = {}
    for start, (before, after), layout in (
        (s, o, f) for s in starts for o in origins for f in ("<I", ">I")
    ):
        with contextlib.suppress(struct.error):
            value = struct.pack(layout, old.end + start - before)
            moves[value] = struct.pack(layout, end + start - after)
    note, first = tags.data(MAKER_NOTE) or b"", len(EXIF_PREFIX) + tags.note_place
    if not note or not moves or (len(starts) == 1 and not old.trailer.startswith(START)):
        return payload
    note = re.sub(b"|".join(map(re.escape, moves)), lambda found: moves[found[0]], note)
    return payload[:first] + note + payload[first + len(note) :]


def without_primary_length(xmp: bytes) -> bytes:
    """Set the main picture's length in Google's container to 0, which stands for "as it is"."""

    def clear(item: re.Match[bytes]) -> bytes:
        return re.sub(rb"(:Length=[\"'])\d+", rb"\g<1>0", item[0])

    return _PRIMARY_ITEM.sub(clear, xmp)


def mended(segments: list[Segment], coded: bytes, old: Layout) -> list[Segment]:
    """Return the new file's segments with their offsets right for the trailer's new place."""
    segments, end = list(segments), _place(segments, len(segments)) - 4 + len(coded)
    for marker, prefix in ((APP2, MPF_PREFIX), (APP1, EXIF_PREFIX)):
        before, after = _find(old.segments, marker, prefix), _find(segments, marker, prefix)
        if before is None or after is None:
            continue
        bases = old.places[before] + len(prefix), _place(segments, after) + len(prefix)
        payload = segments[after].payload
        if marker == APP2:
            payload = _mend_index(payload, end - bases[1] - (old.end - bases[0]), end)
        else:
            payload = _mend_previews(payload, old, bases, end)
        segments[after] = Segment(marker, payload)
    return segments
