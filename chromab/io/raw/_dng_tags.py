"""The tags that tell a RAW developer what a DNG's counts mean (DNG 1.7, chapter 4)."""

import struct
from collections.abc import Iterable

import numpy as np

from ..._shared.images import Array
from .._losses import Losses
from ..containers import _exif, _tiff_tags
from ..containers._ifd import (
    BYTE,
    EXIF,
    LONG,
    RATIONAL,
    SHORT,
    UNDEFINED,
    ByteOrder,
    Directory,
    Entry,
    build_exif,
    parse_exif,
)
from ..containers._olympus import reduce_lateral_profile
from . import _libraw, _opcodes
from ._dng_inventory import MAX_PROFILE_SIZE, MAX_PROFILES, PROFILES
from ._lens_profiles import as_opcodes, makers_profile
from ._levels import WHITE_LEVEL
from ._mosaic import CROP_ORIGIN, CROP_SIZE, Mosaic, Sensor, sensor_of
from ._raw_file import DNG_VERSION, SUBFILE_TYPE, Dng
from ._raw_metadata import MAKE, MODEL, text

_SIGNED_RATIONAL = 10
_CODES = {BYTE: "B", SHORT: "H", LONG: "I", RATIONAL: "I", _SIGNED_RATIONAL: "i"}
_DENOMINATOR = 100_000
_D65 = 21
# Tags of the raw picture's own directory, which may be the file's first one too.
_OF_THE_COUNTS = {33421, 33422, 50710, 50711, *range(50713, 50721), 50733, 50737, 50738, 50780}
_OF_THE_COUNTS |= {50829, 50830, 50935, 51041, 51125, 52525, *_opcodes.LISTS}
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


def describe(page: Directory, tags: dict[tuple[int, int], Iterable[float]]) -> None:
    """Set tags, given by their number and type."""
    page.tags |= {tag: numbers(page.order, kind, values) for (tag, kind), values in tags.items()}


def source_tags(sensor: Sensor | None) -> Dng | None:
    """Return a source DNG's main and raw directories, if they hold for LibRaw's counts."""
    if not (sensor and (dng := sensor.file.dng)):
        return None
    fits = (dng.counts.number(257), dng.counts.number(256)) == sensor.frame.shape[:2]
    return dng if fits and dng.counts.number(339) != 3 else None


def _of_source(
    first: Directory, own: Directory, corrected: tuple[float, float]
) -> tuple[Directory, Directory]:
    main, counts = (_tiff_tags.carried(page).without(_STALE) for page in (first, own))
    main = main.without(_OF_THE_COUNTS)
    counts = counts.without(main.tags) if first.table == own.table else counts
    for tag in counts.tags.keys() & _opcodes.LISTS:
        data = _opcodes.with_less_lateral(counts.data(tag) or b"", corrected)
        counts.tags[tag] = Entry(UNDEFINED, len(data), data)
    return main, counts


def further_profiles(main: Directory, sensor: Sensor | None, lose: Losses) -> list[bytes]:
    """Take out the tag for further camera profiles, and return each as the small file it is."""
    found, offsets = [], main.integers(PROFILES)
    main.tags.pop(PROFILES, None)
    for offset in offsets[:MAX_PROFILES] if sensor else ():
        assert sensor
        content = sensor.file.content[offset : offset + MAX_PROFILE_SIZE]
        if data := build_exif(parse_exif(content)):
            found.append(content[:4] + data[4:])
    if len(found) < len(offsets):
        lose("further camera profiles")
    return found


def _from_xyz(sensor: Sensor | None) -> Array:
    """Without a matrix of its own, the camera's balanced channels are taken to be sRGB's."""
    if sensor and sensor.from_xyz.any():
        return sensor.from_xyz
    to_srgb, neutral = np.eye(3), np.ones(3)
    if sensor:
        with _libraw.opened(sensor.file) as raw:
            to_srgb, neutral = _libraw.matrix_of(raw), sensor.neutral
    return np.asarray(neutral[:, None] * np.linalg.inv(_libraw.SRGB_TO_XYZ @ to_srgb))


def _made_for(
    mosaic: Mosaic, corner: tuple[int, int], exif: Directory
) -> tuple[Directory, Directory]:
    """Return main and raw tags for a mosaic that lies at `corner` of the stored counts."""
    sensor, order, (rows, cols) = sensor_of(mosaic), exif.order, mosaic.frame_shape
    make, model = exif.text(MAKE).strip(), exif.text(MODEL).strip()
    top, left, *size = (sensor and sensor.crop) or (0, 0, rows, cols)
    name = model if model.startswith(make.partition(" ")[0]) else f"{make} {model}"
    main = {
        DNG_VERSION: numbers(order, BYTE, (1, 4, 0, 0)),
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
        50718: numbers(order, RATIONAL, (sensor.aspect if sensor else 1, 1)),  # DefaultScale
        CROP_ORIGIN: numbers(order, LONG, (left, top)),
        CROP_SIZE: numbers(order, LONG, size[::-1]),
        50829: numbers(order, LONG, (*corner, corner[0] + rows, corner[1] + cols)),  # ActiveArea
    }
    return Directory(order, {**main}), Directory(order, {**counts})


def tags_for(mosaic: Mosaic, corner: tuple[int, int], lose: Losses) -> tuple[Directory, Directory]:
    """Return the main and raw tags with the metadata. Those of a source DNG ignore `corner`."""
    sensor, exif = sensor_of(mosaic), parse_exif(mosaic.metadata.exif)
    _exif.check_movable(mosaic.metadata.exif, lose)
    for extra in (each for each in mosaic.metadata.extras if each.content is None):
        lose(extra.name)
    corrected = mosaic.metadata.lateral_corrected or (1, 1)
    if dng := source_tags(sensor):
        main, own = _of_source(*dng, corrected)
    else:
        if sensor and sensor.file.dng:
            lose("the source's own DNG tags")
        main, own = _made_for(mosaic, corner, exif)
        if opcodes := as_opcodes(profile := makers_profile(mosaic), mosaic.frame_shape, corrected):
            data = _opcodes.build(opcodes)
            own.tags[_opcodes.ON_PICTURE] = Entry(UNDEFINED, len(data), data)
        if profile.unknown:
            lose(profile.extras()[0].name)
    # A source's default would be for its own number of bits.
    describe(own, {(WHITE_LEVEL, LONG): [round(mosaic.white_level)]})
    main.tags |= exif.tags if exif.order == main.order else {}
    reduce_lateral_profile(main.child(EXIF), corrected)
    for tag, kind, content in (
        (_tiff_tags.XMP, BYTE, mosaic.metadata.xmp),
        (_tiff_tags.IPTC, UNDEFINED, mosaic.metadata.iptc),
    ):
        main.tags.pop(tag, None)
        main.tags |= {tag: Entry(kind, len(content), content)} if content else {}
    return main, own
