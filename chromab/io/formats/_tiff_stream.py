"""Open large tiled TIFF files as dask arrays."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..._shared.extras import require
from ..._shared.images import Array
from .._chunks import CHUNK_SIDE, chunked
from .._metadata import Source, with_metadata
from .._picture import Picture
from .._reading import reading
from . import _tiff_read

STREAM_BYTES = 2**28  # a tiled TIFF with more than this is not read into memory


def is_large_tiled_tiff(path: Path) -> bool:
    """Tell whether a TIFF file is worth streaming, and really has all its tiles."""
    with reading(path), _tiff_read.opened(path) as tiff:
        page = tiff.pages.first
        if not page.is_tiled or page.photometric == 3 or math.prod(page.chunks) > STREAM_BYTES:
            return False
        whole = len(page.dataoffsets) == math.prod(page.chunked)
        return whole and tiff.series[0].nbytes > STREAM_BYTES


class _TiffSeries:
    """Opens the file for each read, so that it can be sent to other processes."""

    def __init__(self, path: Path, series: Any, place: tuple[int, int]) -> None:
        self.path, (self.index, self.level) = path.resolve(), place
        self.shape, self.dtype, self.ndim = series.shape, series.dtype, series.ndim

    def __getitem__(self, selection: Any) -> Array:
        with (
            _tiff_read.opened(self.path) as tiff,
            tiff.series[self.index].aszarr(level=self.level) as store,
        ):
            return np.asarray(require("zarr", "dask").open(store, mode="r")[selection])


def open_tiff(path: Path) -> Picture:
    """Open a tiled TIFF, with its metadata."""

    def load(series: Any, place: tuple[int, int]) -> Array:
        sides = series.keyframe.tilelength, series.keyframe.tilewidth
        tile = {axis: side or CHUNK_SIDE for axis, side in zip("YX", sides, strict=True)}
        stored = tuple(tile.get(axis, 1) for axis in series.axes)
        return chunked(_TiffSeries(path, series, place), series.axes, stored)

    with reading(path):
        picture = _tiff_read.read_with(path, None, load)
    return with_metadata(picture, source=Source.of(path))
