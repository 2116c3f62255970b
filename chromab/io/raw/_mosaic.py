"""A RAW file's mosaic: read it, and demosaic it once it has been corrected."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._shared.checks import check_integer, check_number
from ..._shared.images import BAYER_PATTERNS, Array
from .._picture import Metadata, Picture, Source
from .._reading import MAX_PIXELS, UnsupportedFileError, reading
from .._table import FORMATS, format_of_file
from . import _raw

_MAX_BRIGHTNESS = 1024
_EARLIEST_CLIPPING = 0.75  # of the range from black to white, as in LibRaw
_X_TRANS_TILE = 512  # px; LibRaw's method for that sensor refuses a smaller frame


class Sensor(NamedTuple):
    """What a DNG needs beside the mosaic."""

    content: bytes  # the source file
    frame: Array  # the counts with their masked borders
    corner: tuple[int, int]  # of the mosaic in them
    neutral: Array  # the camera's channels for white
    from_xyz: Array  # LibRaw's matrix to the camera's channels; zeros if it has none
    aspect: float  # of a pixel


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

    @property
    def clipping_level(self) -> float:
        """The largest count, if that is a little below white: many sensors clip early."""
        top, black = float(self.pixels.max()), min(self.black_level)
        early = _EARLIEST_CLIPPING < (top - black) / (self.white_level - black) < 1
        return top if early else self.white_level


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
        source, content = Source.of(path), path.read_bytes()
        with _raw.opened(content, max_pixels) as raw:
            sizes, colors = raw.sizes, _bayer_colors(raw) or [0, 1, 3, 2]
            pattern = "".join(chr(raw.color_desc[c]) for c in colors) if _bayer_colors(raw) else ""
            sensor = Sensor(
                content,
                raw.raw_image.copy(),
                (sizes.top_margin, sizes.left_margin),
                _neutral(raw),
                raw.rgb_xyz_matrix[:3].copy(),
                sizes.pixel_aspect,
            )
            return Mosaic(
                raw.raw_image_visible.copy(),
                pattern if pattern in BAYER_PATTERNS else None,
                tuple(raw.black_level_per_channel[c] for c in colors),
                raw.white_level,
                replace(_raw.metadata_of(content, raw), storage=sensor, source=source),
            )


def demosaic(mosaic: Mosaic, *, brightness: float | None = None) -> Picture:
    """Interpolate a mosaic with LibRaw's DHT [1]_, or with its best method for another sensor.

    Parameters
    ----------
    mosaic : Mosaic
        From `read_mosaic`, usually with corrected pixels.
    brightness : float, optional
        The factor that `develop` will apply to the light; at 1, the sensor's white is white. By
        default the brightest hundredth of the picture becomes white.

    Returns
    -------
    picture : Picture
        Linear, white-balanced camera channels, as from `read`.

    References
    ----------
    .. [1] https://www.libraw.org/docs/API-datastruct-eng.html

    Examples
    --------
    >>> from chromab import io, simulate
    >>> counts = (4095 * simulate.bayer(simulate.checkerboard((60, 80)))).astype("u2")
    >>> io.write("small.dng", io.Mosaic(counts, "RGGB", (0, 0, 0, 0), 4095))
    >>> io.demosaic(io.read_mosaic("small.dng")).pixels.shape
    (60, 80, 3)
    """
    if brightness is not None:
        brightness = check_number("brightness", brightness, 1 / _MAX_BRIGHTNESS, _MAX_BRIGHTNESS)
        # LibRaw scales by the clipping level, which differs from one shot to the next.
        black = min(mosaic.black_level)
        brightness *= (mosaic.clipping_level - black) / (mosaic.white_level - black)
    if not isinstance(sensor := getattr(mosaic.metadata, "storage", None), Sensor):
        raise ValueError(
            "only a mosaic from read_mosaic can be demosaicked; write it as DNG first."
        )
    best = "AHD" if min(mosaic.frame_shape) >= _X_TRANS_TILE else "LINEAR"
    with _raw.opened(sensor.content, 10**18) as raw:
        raw.raw_image_visible[...] = mosaic.pixels
        pixels, development = _raw.demosaicked(raw, "DHT" if mosaic.pattern else best, brightness)
    return Picture(pixels, replace(mosaic.metadata, storage=development._replace(srgb=True)))
