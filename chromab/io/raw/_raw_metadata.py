"""Find EXIF, XMP and IPTC in a RAW file, wherever its maker put them."""

import contextlib
import io
import struct
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any

from .._metadata import ORIENTATION, Metadata
from ..containers import _tiff_tags
from ..containers._boxes import boxes_in, brands
from ..containers._ifd import (
    ASCII,
    EXIF,
    GPS,
    MAKER_NOTE,
    RATIONAL,
    UNDEFINED,
    Directory,
    Entry,
    Reader,
    build_exif,
    parse_exif,
)
from ..containers._jpeg_segments import APP1, take_apart
from ..containers._jpeg_trailer import EXIF_PREFIX

MAKE, MODEL = 271, 272
_EXPOSURE, _APERTURE, _ISO, _VERSION, _TAKEN, _FOCAL = 33434, 33437, 34855, 36864, 36867, 37386
_EXIF_TAGS = {_EXPOSURE, _APERTURE, 34850, _ISO, _TAKEN, *range(37377, 37387)}
_CANON_BOX = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_XMP_BOX = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_ORIENTATIONS = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # from LibRaw's flip
_RW2_PREVIEW = 0x2E
_CIFF_NAME, _CIFF_TIME, _CIFF_HEAPS = 0x080A, 0x180E, (0x28, 0x30)


def text(value: str | bytes) -> Entry:
    """Return a tag's value for this text."""
    data = (value.encode() if isinstance(value, str) else value) + b"\0"
    return Entry(ASCII, len(data), data)


def _of_tiff(content: bytes) -> Directory:
    reader = Reader(io.BytesIO(content))
    return reader.directory(reader.first, _tiff_tags.STORAGE)


def _of_jpeg(content: bytes) -> Directory:
    payloads = [each.payload for each in take_apart(content).segments if each.marker == APP1]
    exif, xmp = (
        next((each[len(prefix) :] for each in payloads if each.startswith(prefix)), b"")
        for prefix in (EXIF_PREFIX, _XMP_PREFIX)
    )
    main = parse_exif(exif)
    main.tags |= {_tiff_tags.XMP: Entry(UNDEFINED, len(xmp), xmp)} if xmp else {}
    return main


def _of_cr3(content: bytes) -> Directory:
    """Each of EXIF's directories is a small TIFF file in a box of its own."""
    parts: dict[bytes, bytes] = {}
    xmp = b""
    with contextlib.suppress(ValueError):
        for kind, data in boxes_in(content):
            xmp = data[16:] if kind == b"uuid" and data.startswith(_XMP_BOX) else xmp
            for _, inner in boxes_in(data) if kind == b"moov" else ():
                parts |= dict(boxes_in(inner[16:])) if inner.startswith(_CANON_BOX) else {}
    main, exif, gps = (parse_exif(parts.get(name)) for name in (b"CMT1", b"CMT2", b"CMT4"))
    if note := parts.get(b"CMT3", b"")[8:]:
        exif.tags[MAKER_NOTE], exif.note_place = Entry(UNDEFINED, len(note), note), 8
    main.tags |= {tag: own for tag, own in ((EXIF, exif), (GPS, gps)) if own.tags}
    main.tags |= {_tiff_tags.XMP: Entry(UNDEFINED, len(xmp), xmp)} if xmp else {}
    return main


def _ciff_record(heap: bytes, wanted: int, depth: int = 0) -> bytes:
    (table,) = struct.unpack("<I", heap[-4:])
    (count,) = struct.unpack_from("<H", heap, table)
    for at in range(table + 2, table + 2 + 10 * min(count, 32), 10):
        tag, size, start = struct.unpack_from("<HII", heap, at)
        if tag == wanted:
            return heap[start : start + size]
        inside = tag >> 8 in _CIFF_HEAPS and depth < 3
        if inside and (found := _ciff_record(heap[start : start + size], wanted, depth + 1)):
            return found
    return b""


def _of_crw(content: bytes) -> Directory:
    """CRW has no EXIF. Its heaps give the camera's name and the time, and LibRaw the rest."""
    heap = content[int.from_bytes(content[2:6], "little") :]
    make, model, *_ = _ciff_record(heap, _CIFF_NAME).split(b"\0")
    main = Directory("<", {MAKE: text(make), MODEL: text(model)})
    if seconds := int.from_bytes(_ciff_record(heap, _CIFF_TIME)[:4], "little"):
        # They count the camera's own clock, which rawpy would move to this computer's time zone.
        main.tags[_TAKEN] = text(f"{datetime.fromtimestamp(seconds, UTC):%Y:%m:%d %H:%M:%S}")
    return main


def in_container(content: bytes) -> Directory:
    """Return the main directory that the file itself holds, or an empty one."""
    with contextlib.suppress(ValueError, struct.error):
        if b"crx " in brands(content[:256]):
            return _of_cr3(content)
        if content.startswith(b"FUJIFILM"):
            start, size = struct.unpack_from(">II", content, 84)
            return _of_jpeg(content[start : start + size])
        if content.startswith(b"IIU\0") and (jpeg := _of_tiff(content).data(_RW2_PREVIEW)):
            return _of_jpeg(jpeg)  # which alone has the ISO speed and the MakerNote
        if content.startswith(b"\0MRM"):
            return _of_tiff(content[content.index(b"\0TTW") + 8 :])
        return _of_crw(content) if content[6:14] == b"HEAPCCDR" else _of_tiff(content)
    return Directory("<", {})


def _from_libraw(raw: Any, order: str) -> dict[int, Entry]:
    other, tags = raw.other, {_VERSION: Entry(UNDEFINED, 4, b"0230")}
    numbers = {_EXPOSURE: other.shutter_speed, _APERTURE: other.aperture}
    numbers[_FOCAL] = other.focal_length
    for tag, value in numbers.items():
        if 1e-5 < value < 1e4:
            ratio = (
                Fraction(value).limit_denominator(100_000 if value < 1 else 100).as_integer_ratio()
            )
            tags[tag] = Entry(RATIONAL, 1, struct.pack(order + "II", *ratio))
    if 1 <= other.iso_speed < 2**16:
        tags[_ISO] = Entry(3, 1, struct.pack(order + "H", round(other.iso_speed)))
    if other.timestamp and other.timestamp.year > 1970:
        tags[_TAKEN] = text(f"{other.timestamp:%Y:%m:%d %H:%M:%S}")
    return tags


def main_directory(content: bytes, raw: Any) -> Directory:
    """Return the file's tags, with an EXIF directory from the best source that has one."""
    main = in_container(content)
    if EXIF not in main.tags or MAKE not in main.tags:
        with contextlib.suppress(Exception):  # LibRaw has many ways to say that there is no preview
            if EXIF in (preview := _of_jpeg(raw.extract_thumb().data)).tags:
                kept = main.tags.keys() & {_tiff_tags.XMP, _tiff_tags.IPTC}
                preview.tags |= {tag: main.tags[tag] for tag in kept}
                return preview
    if EXIF not in main.tags:  # TIFF/EP keeps these in the main directory
        own = {tag: main.tags[tag] for tag in _EXIF_TAGS & main.tags.keys()}
        main.tags[EXIF] = Directory(main.order, {**_from_libraw(raw, main.order), **own})
    return main


def metadata_of(content: bytes, raw: Any) -> Metadata:
    """Return the file's EXIF, XMP and IPTC."""
    main = main_directory(content, raw)
    exif = parse_exif(_tiff_tags.exif_of(main))
    exif.set_integer(ORIENTATION, _ORIENTATIONS.get(raw.sizes.flip, 1))
    xmp = (main.data(_tiff_tags.XMP) or b"").rstrip(b"\0") or None
    iptc = main.data(_tiff_tags.IPTC)
    return Metadata("raw", build_exif(exif), None, xmp, encoding="linear", iptc=iptc)
