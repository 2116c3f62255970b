"""The lens profiles that makers put in RAW files.

The layouts and formulas are those that darktable, RawTherapee and ExifTool have worked out.
"""

import contextlib
import io
import struct
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..._shared.images import Array
from .._metadata import Extra
from ..containers import _olympus
from ..containers._ifd import EXIF, MAKER_NOTE, Directory, Reader, parse_exif
from . import _opcodes
from ._mosaic import Mosaic, sensor_of

RADII = np.linspace(0, 1, 41)
_PANASONIC_DISTORTION = 0x0119
_SONY_SHADED = 257, 272  # the camera has corrected the vignetting in the counts
_FUJI_CROPS = 2, 4  # modes that use 1 / 1.25 of the sensor


class LensProfile(NamedTuple):
    """Curves at `RADII`, which are shares of `radius`."""

    maker: str = ""
    lateral: Array | None = None  # red's and blue's magnification over green's
    distortion: Array | None = None  # a place of the corrected picture is read from this many radii
    vignetting: Array | None = None  # the gain that undoes it
    unknown: bool = False  # whether it has a distortion whose formula is not known
    center: tuple[float, float] = 0, 0  # in the mosaic
    radius: float = 1

    def extras(self) -> tuple[Extra, ...]:
        """Name what a finished picture lacks of it."""
        curves = {"distortion": self.distortion, "vignetting": self.vignetting}
        names = [name for name, x in curves.items() if x is not None] + [
            "distortion"
        ] * self.unknown
        return (Extra(f"{self.maker}'s correction of {' and '.join(names)}"),) * bool(names)


def _curve(knots: Array, values: Array) -> Array | None:
    """Return None for one that does nothing or makes no sense."""
    if not (len(knots) == len(values) > 1 and np.all((values > 0.1) & (values < 20))):
        return None
    return None if np.all(values == 1) else np.interp(RADII, knots, values)


def _lateral(knots: Array, changes: Array) -> Array | None:
    curves = [_curve(knots, 1 + own) for own in np.array_split(changes, 2)]
    if all(each is None for each in curves):
        return None
    return np.array([np.ones_like(RADII) if each is None else each for each in curves])


def _of_sony(page: Directory) -> LensProfile:
    def table(tag: int, curves: int = 1) -> tuple[Array, Array]:
        count, *values = page.numbers(tag) or [0]
        knots = np.linspace(0, 1, max(min(int(count), len(values)) // curves, 0))
        return knots, np.array(values[: curves * len(knots)])

    lateral, distortion, (knots, shade) = table(0x7035, 2), table(0x7037), table(0x7032)
    return LensProfile(
        "Sony",
        _lateral(lateral[0], lateral[1] / 2**21),
        _curve(distortion[0], 1 + distortion[1] / 2**14),
        None
        if page.number(0x7031) in _SONY_SHADED
        else _curve(knots, 2 ** (2 ** (shade / 2**13 - 1) - 0.5)),
    )


def _of_fujifilm(content: bytes, note: bytes) -> LensProfile:
    start, size = struct.unpack_from(">II", content, 100)
    reader = Reader(io.BytesIO(content[start : start + min(size, 2**20)]))
    page = reader.directory(int(reader.directory(reader.first).number(0xF000) or 0))
    crop = 1.25 if parse_exif(b"II*\0" + note[8:12] + note[8:]).number(0x104D) in _FUJI_CROPS else 1

    def table(tag: int, curves: int = 1) -> tuple[Array, Array]:
        values = np.array(page.numbers(tag)[1:])
        count = len(values) // (curves + 1)
        return crop * values[:count], values[count : (curves + 1) * count]

    (knots, percent), (places, light) = table(0xF00B), table(0xF010)
    distortion = _curve(
        knots / (1 + percent / 100), 1 + percent / 100
    )  # its knots are the source's
    vignetting = _curve(np.append(0, places), np.append(1, 100 / light.clip(1)))
    return LensProfile("Fujifilm", _lateral(*table(0xF00F, 2)), distortion, vignetting)


def _of_olympus(page: Directory) -> LensProfile:
    lateral, distortion, terms = None, None, page.numbers(_olympus.LATERAL)
    if len(terms) == 6:
        changes = [polynomial.polyval(RADII**2, own) for own in (terms[:3], terms[3:])]
        lateral = _lateral(RADII, np.ravel(changes))
    if len(terms := page.numbers(0x150A)) == 4:
        *terms, zoom = terms
        distortion = _curve(RADII, zoom * polynomial.polyval((zoom * RADII) ** 2, [1, *terms]))
    return LensProfile("Olympus", lateral, distortion)


def makers_profile(mosaic: Mosaic) -> LensProfile:
    """Return the one in a maker's own tags, which is for the camera's crop."""
    sensor, found = sensor_of(mosaic), LensProfile()
    content, pages = (sensor.file.content, sensor.file.pages) if sensor else (b"", [])
    note = parse_exif(mosaic.metadata.exif).child(EXIF).data(MAKER_NOTE) or b""
    sony = [x for x in pages if x.tags.keys() & {0x7032, 0x7035, 0x7037}]
    with contextlib.suppress(ValueError, struct.error):
        if page := _olympus.processing_of(note):
            found = _of_olympus(page)
        elif sony:
            found = _of_sony(sony[0])
        elif content.startswith(b"FUJIFILM"):
            found = _of_fujifilm(content, note)
        elif content.startswith(b"IIU\0"):
            data = pages[0].data(_PANASONIC_DISTORTION) or b""
            found = LensProfile("Panasonic", unknown=any(data[8:10] + data[16:18] + data[22:24]))
    top, left, rows, cols = (sensor and sensor.crop) or (0, 0, *mosaic.frame_shape)
    center = top + (rows - 1) / 2, left + (cols - 1) / 2
    size = np.array([rows, cols])
    if found.maker == "Sony":  # its profile is for the whole frame, whatever the aspect ratio
        size = np.multiply(mosaic.frame_shape, np.max(size / mosaic.frame_shape))
    return found._replace(center=center, radius=float(np.hypot(*size)) / 2)


def lateral_profile(mosaic: Mosaic) -> LensProfile:
    """Return a DNG's warp of three planes, or else the maker's profile."""
    dng = sensor.file.dng if (sensor := sensor_of(mosaic)) else None
    for opcode in _opcodes.parse(dng.counts.data(_opcodes.ON_PICTURE) if dng else None):
        if opcode.code == _opcodes.WARP and _opcodes.has_three_planes(opcode):
            *terms, across, down = struct.unpack_from(">20d", opcode.body, 4)
            zooms = polynomial.polyval(RADII**2, np.reshape(terms, (3, 6))[:, :4].T)
            if not (np.all(zooms > 0.1) and 0 <= min(down, across) <= max(down, across) <= 1):
                break
            shape = np.array(mosaic.frame_shape)
            row, col = center = shape * (down, across)
            radius = float(np.hypot(*np.maximum(center, shape - center)))
            lateral = _lateral(RADII * zooms[1], np.ravel(zooms[::2] / zooms[1] - 1))
            return LensProfile("DNG", lateral, center=(row - 0.5, col - 0.5), radius=radius)
    return makers_profile(mosaic)


def as_opcodes(
    profile: LensProfile, shape: tuple[int, int], corrected: tuple[float, float]
) -> list[_opcodes.Opcode]:
    """Return it for a DNG whose active area has this shape, less the shift that is `corrected`."""
    center, found = np.add(profile.center, 0.5), []
    squares = (RADII * profile.radius / np.hypot(*np.maximum(center, shape - center))) ** 2
    place = (center / shape)[::-1]
    if profile.vignetting is not None:
        terms = polynomial.polyfit(squares, profile.vignetting - 1, [1, 2, 3, 4, 5])[1:]
        found.append(_opcodes.Opcode(_opcodes.VIGNETTE, struct.pack(">7d", *terms, *place)))
    zooms = np.ones((1, len(RADII)))
    if profile.distortion is not None:
        # Zoom in so far that no part of the border is read from outside the frame.
        zoom = 1 / max(profile.distortion[min(shape) / np.hypot(*shape) < RADII].max(), 1)
        zooms *= zoom * np.interp(zoom * RADII, RADII, profile.distortion)
    if profile.lateral is not None and min(corrected) < 1:
        red, blue = (
            1 + (1 - share) * np.interp(zooms[0] * RADII, RADII, own - 1)
            for own, share in zip(profile.lateral, corrected, strict=True)
        )
        zooms = zooms * [red, np.ones_like(red), blue]
    if np.any(zooms != 1):
        terms = np.pad(polynomial.polyfit(squares, zooms.T, 3).T, ((0, 0), (0, 2)))
        body = struct.pack(f">I{terms.size + 2}d", len(terms), *terms.flat, *place)
        found.append(_opcodes.Opcode(_opcodes.WARP, body))
    return found
