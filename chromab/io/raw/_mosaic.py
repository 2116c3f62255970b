"""A RAW file's mosaic, with what the file says of it."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._shared.checks import check_integer
from ..._shared.images import BAYER_PATTERNS, Array
from .._picture import Metadata, Source
from .._reading import MAX_PIXELS, UnsupportedFileError, reading
from .._table import FORMATS, format_of_file
from ..containers._ifd import Directory, parse_exif
from . import _levels, _libraw, _raw_metadata

_EARLIEST_CLIPPING = 0.75  # of the range from black to white, as in LibRaw
CROP_ORIGIN, CROP_SIZE = 50719, 50720


class Sensor(NamedTuple):
    """What a DNG needs beside the mosaic."""

    content: bytes  # the source file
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


def _bayer_colors(raw: Any) -> list[int] | None:
    """Return LibRaw's colour numbers for the first four sites, if it is a plain Bayer sensor."""
    sizes = raw.sizes
    flat = raw.raw_image.ndim == 2 and raw.raw_image_visible.shape == (sizes.height, sizes.width)
    if not flat or raw.num_colors != 3 or np.shape(raw.raw_pattern) != (2, 2):
        return None
    return [raw.raw_color(sizes.top_margin + r, sizes.left_margin + c) for r, c in np.ndindex(2, 2)]


def _neutral(raw: Any) -> Array:
    balances = np.array([raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], [1, 1, 1]])
    gains = next(each for each in balances if np.all(each > 0))
    return np.asarray(gains[1] / gains)


def _crop(raw: Any, dng: Directory | None) -> tuple[int, int, int, int] | None:
    sizes = raw.sizes
    if dng:
        place = [*(dng.integers(CROP_ORIGIN) or (0, 0)), *dng.integers(CROP_SIZE), 0, 0, 0]
        left, top, cols, rows = place[:4]
    else:
        top, left = (
            sizes.crop_top_margin - sizes.top_margin,
            sizes.crop_left_margin - sizes.left_margin,
        )
        # LibRaw moves an odd edge inwards.
        rows, cols = sizes.crop_height, sizes.crop_width
        top, left, rows, cols = top - rows % 2, left - cols % 2, rows + rows % 2, cols + cols % 2
    inside = 0 <= top < top + rows <= sizes.height and 0 <= left < left + cols <= sizes.width
    return (top, left, rows, cols) if inside else None


def mosaic_of(content: bytes, max_pixels: int) -> Mosaic:
    """Return that of a RAW file's content."""
    dng = (pages := _libraw.dng_pages(content)) and pages[1]
    with _libraw.opened(content, max_pixels) as raw:
        sizes, colors = raw.sizes, _bayer_colors(raw) or [0, 1, 3, 2]
        pattern = "".join(chr(raw.color_desc[c]) for c in colors) if _bayer_colors(raw) else ""
        metadata = _raw_metadata.metadata_of(content, raw)
        sensor = Sensor(
            content,
            raw.raw_image.copy(),
            (sizes.top_margin, sizes.left_margin),
            _neutral(raw),
            raw.rgb_xyz_matrix[:3].copy(),
            sizes.pixel_aspect,
            _crop(raw, dng),
        )
        rows, cols = raw.raw_image_visible.shape[:2]
        return Mosaic(
            sensor.frame[sizes.top_margin :, sizes.left_margin :][:rows, :cols],
            pattern if pattern in BAYER_PATTERNS else None,
            tuple(raw.black_level_per_channel[c] for c in colors),
            _levels.white_level(raw, parse_exif(metadata.exif).text(_raw_metadata.MODEL), dng),
            replace(metadata, storage=sensor),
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
    return replace(mosaic, metadata=replace(mosaic.metadata, source=source))
