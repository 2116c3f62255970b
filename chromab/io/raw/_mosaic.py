"""A RAW file's mosaic, with what the file says of it."""

import os
import struct
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._shared.checks import check_integer
from ..._shared.images import BAYER_PATTERNS, Array
from .._metadata import Metadata, Source, with_metadata
from .._picture import checksum_of
from .._reading import MAX_PIXELS, UnsupportedFileError, reading
from .._table import FORMATS, format_of_file
from ..containers._ifd import Directory, parse_exif
from . import _dng_inventory, _levels, _libraw, _raw_metadata
from ._raw_file import RawFile

_EARLIEST_CLIPPING = 0.75  # of the range from black to white, as in LibRaw
_MAX_OVERHANG = 12  # px, by which LibRaw's own margins may cut into the camera's crop
_MAX_RECORDS = 255
CROP_ORIGIN, CROP_SIZE = 50719, 50720


class Sensor(NamedTuple):
    """What a DNG needs beside the mosaic."""

    file: RawFile
    frame: Array  # the counts with their masked borders
    corner: tuple[int, int]  # of the mosaic in them
    neutral: Array  # the camera's channels for white
    from_xyz: Array  # LibRaw's matrix to the camera's channels; zeros if it has none
    aspect: float  # of a pixel
    crop: tuple[int, int, int, int] | None  # the camera's, in the mosaic: top, left, rows, columns


@dataclass(frozen=True)
class Mosaic:
    """The counts of a sensor's active area, on its own axes.

    To save a correction, pass ``dataclasses.replace(mosaic, pixels=corrected)`` to `write`.

    Attributes
    ----------
    pixels : ndarray of uint16, of shape (M, N)
        For a sensor without a mosaic, such as Foveon's, it has a third axis.
    pattern : str or None
        As `chromab.correct_mosaic` takes it. None if the sensor has no Bayer pattern.
    black_level : tuple of float
        For each of the pattern's four sites.
    white_level : float
        The camera's own, or that at which the counts pile up if this is lower.
    metadata : Metadata

    Examples
    --------
    >>> import numpy as np
    >>> from chromab import io
    >>> io.Mosaic(np.zeros((4, 6), np.uint16), "RGGB", (0, 0, 0, 0), 4095).frame_shape
    (4, 6)
    """

    pixels: Array
    pattern: str | None
    black_level: tuple[float, ...]
    white_level: float
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def frame_shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.pixels.shape[0], self.pixels.shape[1]

    @cached_property
    def clipping_level(self) -> float:
        """Where counts pile up, or the largest if it is a little below white: many clip early."""
        top, black = float(self.pixels.max()), min(self.black_level)
        early = _EARLIEST_CLIPPING < (top - black) / (self.white_level - black) < 1
        pile = _levels.pile_up(self.pixels, black, self.white_level)
        return pile or (top if early else self.white_level)


def sensor_of(mosaic: Mosaic) -> Sensor | None:
    """Return what its file says of a mosaic, if it was read from one."""
    return storage if isinstance(storage := mosaic.metadata.storage, Sensor) else None


def _bayer_colors(raw: Any) -> list[int] | None:
    """Return LibRaw's colour numbers for the first four sites, if it is a plain Bayer sensor."""
    sizes = raw.sizes
    flat = raw.raw_image.ndim == 2 and raw.raw_image_visible.shape == (sizes.height, sizes.width)
    if not flat or raw.num_colors != 3 or np.shape(raw.raw_pattern) != (2, 2):
        return None
    return [raw.raw_color(sizes.top_margin + r, sizes.left_margin + c) for r, c in np.ndindex(2, 2)]


def _neutral(raw: Any, ranges: Array | float) -> Array:
    """LibRaw divides its gains by the `ranges` of a linear DNG's samples."""
    balances = np.array([raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], [1, 1, 1]])
    gains = next(each for each in balances if np.all(each > 0)) * ranges
    return np.asarray(gains[1] / gains)


def _fujifilm_crop(content: bytes) -> list[int]:
    """LibRaw moves an X-Trans sensor's crop by up to five pixels, so take the file's own."""
    records, at = {}, int.from_bytes(content[92:96]) + 4
    for _ in range(min(int.from_bytes(content[at - 4 : at]), _MAX_RECORDS)):
        tag, size = int.from_bytes(content[at : at + 2]), int.from_bytes(content[at + 2 : at + 4])
        records[tag], at = content[at + 4 : at + 4 + size], at + 4 + size
    data = records.get(0x0110, b"") + records.get(0x0111, b"")
    return list(struct.unpack(">4H", data)) if len(data) == 8 else []


def _crop(raw: Any, content: bytes, dng: Directory | None) -> tuple[int, int, int, int] | None:
    sizes = raw.sizes
    frame, margins = np.array([sizes.height, sizes.width]), (sizes.top_margin, sizes.left_margin)
    size = np.array([sizes.crop_height, sizes.crop_width])
    corner = np.array([sizes.crop_top_margin, sizes.crop_left_margin])
    if dng:
        stated = [*(dng.integers(CROP_ORIGIN) or (0, 0)), *dng.integers(CROP_SIZE), 0, 0, 0]
        corner, size = np.reshape(stated[:4], (2, 2))[:, ::-1]
    elif content.startswith(b"FUJIFILM") and (stated := _fujifilm_crop(content)):
        corner, size = np.subtract(stated[:2], margins), np.array(stated[2:])
    elif corner.any():  # LibRaw moves an odd edge inwards
        corner, size = corner - size % 2 - margins, size + size % 2
    else:  # older Sony files state only a size, and rawpy gives LibRaw's "no origin" as 0
        corner = (frame - size) // 2
    inside = corner.clip(0, frame - size)
    fits = np.all((size > 0) & (size <= frame) & (abs(inside - corner) <= _MAX_OVERHANG))
    return (*inside.tolist(), *size.tolist()) if fits else None


def mosaic_of(content: bytes, max_pixels: int) -> Mosaic:
    """Return that of a RAW file's content."""
    file = RawFile(content)
    dng = file.dng.counts if file.dng else None
    with _libraw.opened(file, max_pixels) as raw:
        sizes, colors = raw.sizes, _bayer_colors(raw) or [0, 1, 3, 2]
        pattern = "".join(chr(raw.color_desc[c]) for c in colors) if _bayer_colors(raw) else ""
        metadata = _raw_metadata.metadata_of(content, raw)
        frame, blacks = raw.raw_image.copy(), [raw.black_level_per_channel[c] for c in colors]
        white = _levels.white_level(raw, parse_exif(metadata.exif).text(_raw_metadata.MODEL), dng)
        ranges: Array | float = 1
        if dng and frame.ndim == 3 and raw.num_colors == 3:
            black, white, ranges = _levels.with_common_levels(frame, raw, dng)
            blacks = [black] * 4
        sensor = Sensor(
            file,
            frame,
            (sizes.top_margin, sizes.left_margin),
            _neutral(raw, ranges),
            raw.rgb_xyz_matrix[:3].copy(),
            sizes.pixel_aspect,
            _crop(raw, content, dng),
        )
        rows, cols = raw.raw_image_visible.shape[:2]
        return Mosaic(
            frame[sizes.top_margin :, sizes.left_margin :][:rows, :cols],
            pattern if pattern in BAYER_PATTERNS else None,
            tuple(blacks),
            white,
            replace(metadata, storage=sensor, extras=_dng_inventory.extras_of(file)),
        )


def read_mosaic(path: str | os.PathLike[str], *, max_pixels: int = MAX_PIXELS) -> Mosaic:
    """Read a camera RAW file's counts, through LibRaw [1]_. This needs the extra ``raw``.

    Parameters
    ----------
    path : path-like
        The file.
    max_pixels : int, optional
        Refuse a file whose header claims more pixels than this.

    Returns
    -------
    mosaic : Mosaic

    References
    ----------
    .. [1] https://www.libraw.org/docs/API-datastruct-eng.html

    Examples
    --------
    >>> from chromab import io, simulate
    >>> counts = (4095 * simulate.bayer(simulate.checkerboard())).astype("u2")
    >>> io.write("board.dng", io.Mosaic(counts, "RGGB", (0, 0, 0, 0), 4095))
    >>> io.read_mosaic("board.dng").pattern
    'RGGB'
    """
    path, max_pixels = Path(path), check_integer("max_pixels", max_pixels, 1, 1e18)
    with reading(path):
        if format_of_file(path) is not FORMATS["raw"]:
            raise UnsupportedFileError("it is not a RAW file")
        source, mosaic = Source.of(path), mosaic_of(path.read_bytes(), max_pixels)
    source = source._replace(checksums=(checksum_of(mosaic.pixels),))
    return with_metadata(mosaic, source=source)
