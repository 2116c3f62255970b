"""JPEG. Its segments keep their bytes and their order, and so does what follows its end."""

import re
import struct
from pathlib import Path
from typing import BinaryIO

from .._losses import Losses
from .._metadata import CREDENTIALS, TRAILER, Extra, Metadata, appended
from .._picture import Picture
from .._reading import check_size, refuse_colors
from ..containers import _exif, _jpeg_trailer
from ..containers._boxes import C2PA
from ..containers._ifd import parse_exif
from ..containers._jpeg_segments import (
    APP0,
    APP1,
    APP2,
    APP11,
    APP13,
    APP14,
    COMMENT,
    MAX_PAYLOAD,
    Layout,
    Segment,
    put_together,
    take_apart,
)
from ..containers._jpeg_trailer import EXIF_PREFIX, MPF_PREFIX
from ..containers._tiff_tags import dpi_of
from . import _jpeg_codec

# The segments that hold `Metadata`'s own fields or describe the file, in a new file's order.
_KINDS = {
    "jfif": (APP0, b"JFIF\0"),
    "exif": (APP1, EXIF_PREFIX),
    "xmp": (APP1, b"http://ns.adobe.com/xap/1.0/\0"),
    "icc": (APP2, b"ICC_PROFILE\0"),
    "mpf": (APP2, MPF_PREFIX),
    "adobe": (APP14, b"Adobe"),
}
_NAMES = {COMMENT: "JPEG comment", APP13: "IPTC and Photoshop data"}
_YCBCR = b"\1"  # the last byte of Adobe's segment


def recognises(head: bytes, path: Path) -> bool:
    """Tell a JPEG file."""
    return head.startswith(b"\xff\xd8\xff")


def _kinds(segments: list[Segment]) -> list[str | None]:
    """Name each segment. Only a profile has several; other repeats are kept as they are."""
    kinds: list[str | None] = []
    for marker, payload in segments:
        fits = (
            k for k, (own, prefix) in _KINDS.items() if marker == own and payload.startswith(prefix)
        )
        kind = next(fits, None)
        kinds.append(None if kind in _KINDS.keys() - {"icc"} and kind in kinds else kind)
    return kinds


def _bodies(segments: list[Segment], kind: str) -> list[bytes]:
    pairs = zip(segments, _kinds(segments), strict=True)
    return [each.payload[len(_KINDS[kind][1]) :] for each, own in pairs if own == kind]


def _dpi(segments: list[Segment]) -> tuple[float, float] | None:
    unit, across, down = struct.unpack_from(
        ">2xBHH", b"".join(_bodies(segments, "jfif")) + bytes(7)
    )
    if unit in (1, 2) and down and across:
        return (down * 2.54, across * 2.54) if unit == 2 else (float(down), float(across))
    return dpi_of(parse_exif(b"".join(_bodies(segments, "exif"))))


def _stream(layout: Layout) -> bytes:
    """Return the picture with only those segments that say how its colours are coded."""
    pairs = zip(layout.segments, _kinds(layout.segments), strict=True)
    return put_together([each for each, kind in pairs if kind in ("jfif", "adobe")], layout.coded)


def read(path: Path, max_pixels: int) -> Picture:
    """Read a JPEG file of 8 or 12 bits."""
    layout = take_apart(path.read_bytes())
    segments = layout.segments
    bits, rows, cols, components = struct.unpack_from(">BHHB", layout.frame)
    check_size(rows, cols, max_pixels)
    if components != 3:
        raise refuse_colors("CMYK" if components == 4 else "grey")
    # The segments of one JUMBF box share their first four bytes.
    manifests = {x.payload[:4] for x in segments if x.marker == APP11 and C2PA in x.payload[:48]}
    extras = [
        CREDENTIALS
        if each.marker == APP11 and each.payload[:4] in manifests
        else Extra(_NAMES.get(each.marker, f"JPEG segment APP{each.marker - APP0}"), each)
        for each, kind in zip(segments, _kinds(segments), strict=True)
        if kind is None
    ]
    extras += [Extra(f"{layout.stray} stray bytes between its segments")] * bool(layout.stray)
    movable = _jpeg_trailer.can_move(layout.trailer)
    extras += appended("JPEG", layout.trailer) if movable else [Extra(TRAILER.format("JPEG"))]
    metadata = Metadata(
        "jpeg",
        b"".join(_bodies(segments, "exif")) or None,
        b"".join(body[2:] for body in sorted(_bodies(segments, "icc"))) or None,
        b"".join(_bodies(segments, "xmp")) or None,
        _dpi(segments),
        extras=tuple(extras),
        storage=layout,
        bits=bits if bits != 8 else None,
    )
    return Picture(_jpeg_codec.decode(_stream(layout), bits), metadata)


def _xmp(xmp: bytes | None, lose: Losses) -> list[bytes]:
    room = MAX_PAYLOAD - len(_KINDS["xmp"][1])
    short = xmp and _jpeg_trailer.without_primary_length(xmp)
    if short and len(short) > room:
        short = re.sub(rb"(?<=>)\s+(<\?xpacket end)", rb"\1", short)
    if short and len(short) > room:
        lose(f"XMP of {len(short)} bytes")
    return [short] if short and len(short) <= room else []


def _iptc(records: bytes | None, lose: Losses) -> list[Segment]:
    """Wrap them as Photoshop's resource 0x0404."""
    if not records:
        return []
    head = b"Photoshop 3.0\0" + b"8BIM" + struct.pack(">HHI", 0x0404, 0, len(records))
    if len(payload := head + records + bytes(len(records) % 2)) > MAX_PAYLOAD:
        lose(f"IPTC data of {len(records)} bytes")
        return []
    return [Segment(APP13, payload)]


def _own_segments(metadata: Metadata, old: list[Segment], lose: Losses) -> dict[str, list[Segment]]:
    exif = _exif.within(metadata.exif, MAX_PAYLOAD - len(EXIF_PREFIX), lose)
    icc, step = metadata.icc or b"", MAX_PAYLOAD - len(_KINDS["icc"][1]) - 2
    parts = [icc[at : at + step] for at in range(0, len(icc), step)]
    if len(parts) > 255:
        lose(f"an ICC profile of {len(icc)} bytes")
        parts = []
    bodies = {kind: _bodies(old, kind) for kind in _KINDS}
    bodies["exif"], bodies["xmp"] = [exif] if exif else [], _xmp(metadata.xmp, lose)
    bodies["icc"] = [bytes([i, len(parts)]) + part for i, part in enumerate(parts, 1)]
    if not metadata.storage or metadata.dpi != _dpi(old):
        down, across = (min(max(round(value), 1), 65535) for value in metadata.dpi or (1, 1))
        bodies["jfif"] = [struct.pack(">3B2H2x", 1, 1, bool(metadata.dpi), across, down)]
    return {
        kind: [Segment(marker, prefix + body) for body in bodies[kind]]
        for kind, (marker, prefix) in _KINDS.items()
    }


def _in_order(
    own: dict[str, list[Segment]], old: list[Segment], extras: list[Segment]
) -> list[Segment]:
    """Put each segment where the source had it, and a new one after the kinds that precede it."""
    slots: list[str | Segment] = [
        kind or each for each, kind in zip(old, _kinds(old), strict=True) if kind or each in extras
    ]
    for i, kind in enumerate(_KINDS):
        if kind not in slots:
            earlier = [slots.index(other) + 1 for other in list(_KINDS)[:i]]
            slots.insert(max(earlier, default=0), kind)
    return [
        each for slot in slots for each in (own.pop(slot, []) if isinstance(slot, str) else [slot])
    ]


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write RGB. Pixels that have not changed keep their compressed data."""
    metadata = picture.metadata
    source: Layout | None = metadata.storage
    old, contents = source.segments if source else [], [each.content for each in metadata.extras]
    own = _own_segments(metadata, old, lose)
    if source and picture.is_as_read:
        coded = source.coded
    else:
        stream = _stream(source) if source and not metadata.bits else None
        coded = take_apart(_jpeg_codec.encode(picture.pixels, stream)).coded
        own["adobe"] = [Segment(APP14, x[:11] + _YCBCR + x[12:]) for _, x in own["adobe"]]
    trailer = metadata.trailer
    own["mpf"] *= bool(source and trailer == source.trailer)  # it is the trailer's index
    segments = _in_order(own, old, contents) + _iptc(metadata.iptc, lose)
    if source and trailer:
        segments = _jpeg_trailer.mended(segments, coded, source)
    file.writelines([put_together(segments, coded), trailer])
