"""Open large files as dask arrays."""

import math
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._shared.extras import require
from .._shared.images import Array
from . import _tiff_read
from ._picture import Picture, Source
from ._reading import reading

STREAM_BYTES = 2**28  # a tiled TIFF with more than this is not read into memory
_REMEMBERED = 3 * 2**27  # bytes: three slabs of two channels of 2048 x 2048 pixels
_SIDE = 2048  # px; about the side of a chunk
_VOLUME_CHUNK = 8, 512  # planes and pixels; thinner chunks would be mostly overlap


def is_large_tiled_tiff(path: Path) -> bool:
    """Tell whether a TIFF file is worth streaming, and really has all its tiles."""
    with reading(path), tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        if not page.is_tiled or page.photometric == 3 or math.prod(page.chunks) > STREAM_BYTES:
            return False
        return (
            len(page.dataoffsets) == math.prod(page.chunked)
            and tiff.series[0].nbytes > STREAM_BYTES
        )


class _TiffSeries:
    """Opens the file for each read, so that it can be sent to other processes."""

    def __init__(self, path: Path, series: Any, index: int) -> None:
        self.path, self.index = path.resolve(), index
        self.shape, self.dtype, self.ndim = series.shape, series.dtype, series.ndim

    def __getitem__(self, selection: Any) -> Array:
        with tifffile.TiffFile(self.path) as tiff, tiff.series[self.index].aszarr(level=0) as store:
            return np.asarray(require("zarr", "dask").open(store, mode="r")[selection])


class _Remembering:
    """Keeps the chunks that were read last, since each slab of planes needs its two neighbours."""

    def __init__(self, source: Any) -> None:
        self.source, self.shape, self.dtype, self.ndim = (
            source,
            source.shape,
            source.dtype,
            source.ndim,
        )
        self._chunks: dict[str, Array] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.source,)

    def __getitem__(self, selection: Any) -> Array:
        if (chunk := self._chunks.get(key := repr(selection))) is None:
            chunk = np.asarray(self.source[selection])
            chunk.flags.writeable = False
            with self._lock:
                self._chunks[key] = chunk
                while sum(each.nbytes for each in self._chunks.values()) > _REMEMBERED:
                    del self._chunks[next(iter(self._chunks))]
        return chunk


def chunked(source: Any, axes: str, stored: tuple[int, ...], overlap: bool = True) -> Array:
    """Return a dask array whose chunks are made of whole stored ones."""
    source = _Remembering(source) if overlap and "Z" in axes else source
    planes, side = _VOLUME_CHUNK if "Z" in axes else (1, _SIDE)
    wanted = {"Z": planes, "Y": side, "X": side}
    chunks = [
        -1 if axis in "SC" else step * max(wanted.get(axis, 1) // step, 1)
        for axis, step in zip(axes, stored, strict=True)
    ]
    meta = np.empty((0,) * len(axes), source.dtype)
    array: Array = require("dask.array", "dask").from_array(source, chunks, name=False, meta=meta)
    return array


def open_tiff(path: Path) -> Picture:
    """Open a tiled TIFF, with its metadata."""

    def load(series: Any, index: int) -> Array:
        tile = {"Y": series.keyframe.tilelength or _SIDE, "X": series.keyframe.tilewidth or _SIDE}
        stored = tuple(tile.get(axis, 1) for axis in series.axes)
        return chunked(_TiffSeries(path, series, index), series.axes, stored)

    with reading(path):
        picture = _tiff_read.read_with(path, None, load)
    return replace(picture, metadata=replace(picture.metadata, source=Source.of(path)))
