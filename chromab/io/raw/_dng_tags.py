"""The tags that tell a RAW developer what a DNG's counts mean (DNG 1.7, chapter 4)."""

import io
import struct
from collections.abc import Iterable

import numpy as np

from ..._shared.images import Array
from .._losses import Losses
from .._picture import CREDENTIALS
from ..containers import _tiff_tags
from ..containers._ifd import (
    BYTE,
    LONG,
    RATIONAL,
    SHORT,
    UNDEFINED,
    ByteOrder,
    Directory,
    Entry,
    Reader,
)
from . import _raw
from ._mosaic import Mosaic, Sensor
from ._raw_metadata import MAKE, MODEL, text

SUBFILE_TYPE, CFA = 254, 32803
_SIGNED_RATIONAL = 10
_CODES = {BYTE: "B", SHORT: "H", LONG: "I", RATIONAL: "I", _SIGNED_RATIONAL: "i"}
_DENOMINATOR = 100_000
_D65 = 21
_OPCODE_LISTS, _WARPS = (51008, 51009, 51022), {1: 6, 2: 4, 14: 19}  # coefficients for a plane
# Tags of the raw picture's own directory, which may be the file's first one too.
_OF_THE_COUNTS = {33421, 33422, 50710, 50711, *range(50713, 50721), 50733, 50737, 50738, 50780}
_OF_THE_COUNTS |= {50829, 50830, 50935, 51041, 51125, 52525, *_OPCODE_LISTS}
# These describe data or previews that are gone: LibRaw has applied the linearisation table.
_STALE = {SUBFILE_TYPE, 50712, 50781, *range(50966, 50973), 50974, 50975, 51111, 51114, 52547}
_STALE |= {52553, 52554, 52555}


def numbers(order: ByteOrder, kind: int, values: Iterable[float]) -> Entry:
    """Return a tag's value."""
    values, fraction = list(values), kind in (RATIONAL, _SIGNED_RATIONAL)
    scales = [1 if value == int(value) else _DENOMINATOR for value in values]
    pairs = [(round(value * scale), scale) for value, scale in zip(values, scales, strict=True)]
    flat = [each for pair in pairs for each in pair[: 1 + fraction]]
    return Entry(kind, len(values), struct.pack(f"{order}{len(flat)}{_CODES[kind]}", *flat))


def without_lateral_warp(opcodes: bytes) -> bytes:
    """Give every plane of a warp green's coefficients. The distortion is then still corrected."""
    result, at = bytearray(opcodes), 4
    while at + 20 <= len(opcodes):
        code, _, _, size, count = struct.unpack_from(">5I", opcodes, at)
        start, width = at + 20, 8 * _WARPS.get(code, 0)
        if width and count == 3 and start + 3 * width <= min(at + 16 + size, len(opcodes)):
            result[start : start + 3 * width] = 3 * opcodes[start + width : start + 2 * width]
        at += 16 + size
    return bytes(result)


def of_source(sensor: Sensor, lose: Losses) -> tuple[Directory, Directory] | None:
    """Return a source DNG's own main and raw tags, if they hold for LibRaw's counts."""
    if not sensor.content.startswith((b"II*\0", b"MM\0*")):
        return None
    pages = _raw.directories(Reader(io.BytesIO(sensor.content)))
    own = next((page for page in pages if page.number(_raw.PHOTOMETRIC) == CFA), None)
    if _raw.DNG_VERSION not in pages[0].tags or own is None:
        return None
    if (own.number(257), own.number(256)) != sensor.frame.shape or own.number(339) == 3:
        lose("the source's own DNG tags", precious=True)
        return None
    if any(page is not own and page.number(SUBFILE_TYPE) not in (1, 65537) for page in pages):
        lose("further pictures, such as a depth map or masks", precious=True)
    if _tiff_tags.C2PA in pages[0].tags:
        lose(CREDENTIALS.name, precious=True)
    gone = _OF_THE_COUNTS | _STALE | _tiff_tags.STORAGE | {_tiff_tags.C2PA}
    main = Directory(own.order, {tag: v for tag, v in pages[0].tags.items() if tag not in gone})
    counts = Directory(own.order, {tag: v for tag, v in own.tags.items() if tag in _OF_THE_COUNTS})
    for tag in _OPCODE_LISTS:
        if opcodes := counts.data(tag):
            counts.tags[tag] = Entry(UNDEFINED, len(opcodes), without_lateral_warp(opcodes))
    return main, counts


def _from_xyz(sensor: Sensor | None) -> Array:
    """Without a matrix of its own, the camera's balanced channels are taken to be sRGB's."""
    if sensor and sensor.from_xyz.any():
        return sensor.from_xyz
    to_srgb, neutral = np.eye(3), np.ones(3)
    if sensor:
        with _raw.opened(sensor.content, 10**18) as raw:
            to_srgb, neutral = _raw.matrix_of(raw), sensor.neutral
    return np.asarray(neutral[:, None] * np.linalg.inv(_raw.SRGB_TO_XYZ @ to_srgb))


def made_for(
    mosaic: Mosaic, corner: tuple[int, int], exif: Directory
) -> tuple[Directory, Directory]:
    """Return main and raw tags for a mosaic that lies at `corner` of the stored counts."""
    sensor, order, (rows, cols) = mosaic.metadata.storage, exif.order, mosaic.frame_shape
    make, model = exif.text(MAKE).strip(), exif.text(MODEL).strip()
    name = model if model.startswith(make.partition(" ")[0]) else f"{make} {model}"
    main = {
        _raw.DNG_VERSION: numbers(order, BYTE, (1, 4, 0, 0)),
        50707: numbers(order, BYTE, (1, 1, 0, 0)),  # the oldest reader that it needs
        50708: text(name.strip() or "Unknown camera"),
        50721: numbers(order, _SIGNED_RATIONAL, _from_xyz(sensor).flat),  # ColorMatrix1
        50728: numbers(order, RATIONAL, sensor.neutral if sensor else (1, 1, 1)),  # AsShotNeutral
        50778: numbers(order, SHORT, [_D65]),  # CalibrationIlluminant1
    }
    counts = {
        33421: numbers(order, SHORT, (2, 2)),
        33422: numbers(order, BYTE, map("RGB".index, mosaic.pattern or "")),
        50710: numbers(order, BYTE, (0, 1, 2)),  # CFAPlaneColor
        50711: numbers(order, SHORT, [1]),  # a rectangular layout
        50713: numbers(order, SHORT, (2, 2)),
        50714: numbers(order, RATIONAL, mosaic.black_level),
        50717: numbers(order, LONG, [round(mosaic.white_level)]),
        50718: numbers(order, RATIONAL, (sensor.aspect if sensor else 1, 1)),  # DefaultScale
        50719: numbers(order, LONG, (0, 0)),
        50720: numbers(order, LONG, (cols, rows)),  # DefaultCropSize
        50829: numbers(order, LONG, (*corner, corner[0] + rows, corner[1] + cols)),  # ActiveArea
    }
    return Directory(order, {**main}), Directory(order, {**counts})
