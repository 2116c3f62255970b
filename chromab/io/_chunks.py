"""Open stored chunks as a dask array, and compute one in parts, in bounded memory.

Given all of it at once, dask's local scheduler keeps whole rows of chunks for their overlap.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._shared.extras import require
from .._shared.images import Array, is_chunked

# Is told each share of a picture that has been computed.
on_written: ContextVar[Callable[[float], object]] = ContextVar("on_written", default=lambda _: None)

_LOCAL_BYTES = 2**27  # of a part, unless one chunk is larger
_LOCAL_SIDE, _CLUSTER_SIDE = 4, 32  # chunks; a cluster needs more at once, and can spill to disk
_REMEMBERED = 3 * 2**27  # bytes: three slabs of two channels of 2048 x 2048 pixels
CHUNK_SIDE = 2048  # px; about the side of a chunk
_VOLUME_CHUNK = 8, 512  # planes and pixels; thinner chunks would be mostly overlap


class _Remembering:
    """Keeps the chunks that were read last, since each slab of planes needs its two neighbours."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.shape = source.shape
        self.dtype = source.dtype
        self.ndim = source.ndim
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
    planes, side = _VOLUME_CHUNK if "Z" in axes else (1, CHUNK_SIDE)
    wanted = {"Z": planes, "Y": side, "X": side}
    chunks = [
        -1 if axis in "SC" else step * max(wanted.get(axis, 1) // step, 1)
        for axis, step in zip(axes, stored, strict=True)
    ]
    meta = np.empty((0,) * len(axes), source.dtype)
    array: Array = require("dask.array", "dask").from_array(source, chunks, name=False, meta=meta)
    return array


def parts(array: Any, share: float = 1) -> Iterator[tuple[tuple[slice, ...], Any]]:
    """Yield each part's place and its dask array. `array` is `share` of the picture."""
    dask = require("dask", "dask")
    side = (
        _CLUSTER_SIDE if dask.config.get("scheduler", None) == "dask.distributed" else _LOCAL_SIDE
    )
    room = side * side
    if side == _LOCAL_SIDE:
        room = min(room, max(_LOCAL_BYTES // (math.prod(array.chunksize) * array.itemsize), 2))
    spans: list[list[slice]] = []
    for chunks in reversed(array.chunks):
        count = min(len(chunks), side, room)
        room //= count
        edges = [*[0, *itertools.accumulate(chunks)][:-1:count], sum(chunks)]
        spans.insert(0, [slice(*pair) for pair in itertools.pairwise(edges)])
    (array,) = dask.optimize(array)  # once, and not for each part
    for place in itertools.product(*spans):
        yield place, array[place]
        on_written.get()(share * math.prod(s.stop - s.start for s in place) / array.size)


def in_order(array: Any, axes: int) -> Iterator[Array]:
    """Yield an array in memory, piece by piece. It is cut only along its first so many axes."""
    if not is_chunked(array):
        yield array
        return
    if not axes:
        whole = np.empty(array.shape, array.dtype)
        for place, part in parts(array, 0):
            whole[place] = part.compute()
        yield whole
        return
    for index in np.ndindex(array.shape[: axes - 1]):
        edges = [0, *itertools.accumulate(array.chunks[axes - 1])]
        for start, stop in itertools.pairwise(edges):
            yield from in_order(piece := array[*index, start:stop], 0)
            on_written.get()(piece.size / array.size)
