"""Open zarr arrays and tiled TIFF files as dask arrays, and write zarr."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._shared.extras import require
from .._shared.files import atomic_path
from .._shared.images import MAX_CHANNELS, Array
from . import _tiff_read
from ._mark import Mark, add_mark, find_mark
from ._parts import parts
from ._picture import Metadata, Picture, Source
from ._reading import reading

STREAM_BYTES = 2**28  # a tiled TIFF with more than this is not read into memory
_SIDE = 2048  # px; about the side of a chunk
_MARK = "chromab"


def is_zarr(path: Path) -> bool:
    """Tell whether `path` is a folder that holds a zarr array or group."""
    names = "zarr.json", ".zarray", ".zgroup"
    return any(os.path.isfile(path / name) for name in names)  # noqa: PTH113 (this never raises)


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


def _chunked(source: Any, axes: str, stored: tuple[int, ...]) -> Array:
    """Return a dask array whose chunks are made of whole stored ones."""
    chunks = [
        -1 if axis in "SC" else step * max(_SIDE // step, 1) if axis in "YX" else step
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
        return _chunked(_TiffSeries(path, series, index), series.axes, stored)

    with reading(path):
        picture = _tiff_read.read_with(path, None, load)
    return replace(picture, metadata=replace(picture.metadata, source=Source.of(path)))


def _zarr_axes(array: Any, channel_axis: int | None) -> str:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    letters = "".join(str(name or "?")[0].upper() for name in names or ())
    if channel_axis is None and "C" in letters:
        channel_axis = letters.index("C")
    if channel_axis is None and array.ndim >= 3 and array.shape[-1] in (3, 4):
        channel_axis = -1
    if array.ndim < 3:
        raise ValueError(f"it has the shape {array.shape}, and so is grey")
    if channel_axis is None or not -array.ndim <= channel_axis < array.ndim:
        raise ValueError(f"it has the shape {array.shape}; give its channel axis (--channel-axis)")
    if array.shape[channel_axis] > MAX_CHANNELS:
        raise ValueError(f"its axis {channel_axis} is too long to be its channels")
    axes, place = list("YX".rjust(array.ndim - 1, "Q")), channel_axis % array.ndim
    axes.insert(place, "S" if place == array.ndim - 1 and array.shape[-1] in (3, 4) else "C")
    return "".join(axes)


def open_zarr(path: Path, channel_axis: int | None = None) -> Picture:
    """Open a zarr array. Three or four channels on the last axis count as colour."""
    zarr = require("zarr", "dask")
    with reading(path):
        array = zarr.open(path.resolve(), mode="r")
        if not isinstance(array, zarr.Array):
            raise ValueError("it is a zarr group; give the path of one array in it")
        axes, mark = _zarr_axes(array, channel_axis), array.attrs.get(_MARK)
        xmp = add_mark(None, Mark("zarr", "")) if mark else None
        return Picture(
            _chunked(array, axes, array.chunks), Metadata("zarr", xmp=xmp, storage=array), axes
        )


def write_zarr(path: Path, picture: Picture, overwrite: bool) -> None:
    """Write a zarr array, with the source's chunks, attributes and axis names if it was one."""
    zarr, dask_array = require("zarr", "dask"), require("dask.array", "dask")
    pixels, mark = dask_array.asarray(picture.pixels), find_mark(picture.metadata.xmp)
    source = picture.metadata.storage if picture.metadata.format == "zarr" else None
    if path.exists() and overwrite and not is_zarr(path):
        raise FileExistsError(f"{path} is not a zarr array, so it is not replaced")
    with atomic_path(path, overwrite=overwrite) as temporary:
        if source is None:
            target = zarr.create_array(
                temporary,
                shape=pixels.shape,
                dtype=pixels.dtype,
                chunks=pixels.chunksize,
                dimension_names=list(picture.axes.lower()),
            )
        else:
            target = zarr.from_array(
                temporary, data=source, write_data=False, attributes=dict(source.attrs)
            )
        if mark:
            target.attrs[_MARK] = {"corrected": mark.method}
        # Two tasks must never write to one stored chunk.
        unit = target.shards or target.chunks
        sizes = [
            step * max(size // step, 1) for step, size in zip(unit, pixels.chunksize, strict=True)
        ]
        for place, part in parts(pixels.rechunk(sizes)):
            dask_array.store(part, target, regions=place, lock=False)
