"""Run a chain of small filters on overlapping tiles, which stay in cache, one to a thread."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._shared import planes
from .._shared.cpu import dispatch
from .._shared.images import Array
from . import _maps_cy

T = TypeVar("T")
U = TypeVar("U")
Slices = tuple[slice, slice]

CELL = 8  # px; the side of a coarse map's cells, as in the kernel
LUMA = (0.299, 0.587, 0.114)  # JPEG's


@dataclass(frozen=True)
class Tile:
    """A part to produce, and the part with a margin that it needs."""

    core: Slices
    outer: Slices

    @property
    def inner(self) -> Slices:
        """The core's place within the outer part."""
        rows, cols = (
            slice(core.start - outer.start, core.stop - outer.start)
            for core, outer in zip(self.core, self.outer, strict=True)
        )
        return rows, cols

    @property
    def cells(self) -> Slices:
        """The core's place in a coarse map."""
        rows, cols = (slice(part.start // CELL, -(-part.stop // CELL)) for part in self.core)
        return rows, cols

    def expand(self, cells: Array) -> Array:
        """Interpolate a coarse map at each pixel of the outer part."""
        (rows, cols), values = self.outer, np.ascontiguousarray(cells, np.float32)
        shape = rows.stop - rows.start, cols.stop - cols.start
        return np.asarray(dispatch(_maps_cy).expand(values, rows.start, cols.start, shape))


def tiles_of(shape: Sequence[int], margin: int, side: int = 288) -> list[Tile]:
    """Cover a plane with tiles of about `side`, whose cores start at whole cells."""
    spans = []
    for length in shape:
        step = CELL * -(-length // (CELL * -(-length // side)))
        spans.append(
            [
                (
                    slice(start, min(start + step, length)),
                    slice(max(start - margin, 0), min(start + step + margin, length)),
                )
                for start in range(0, length, step)
            ]
        )
    return [Tile((a[0], b[0]), (a[1], b[1])) for a, b in itertools.product(*spans)]


def each(function: Callable[[T], U], items: Sequence[T], workers: int) -> list[U]:
    """Return `function` of each item. NumPy and the kernels release the GIL."""
    if workers == 1 or len(items) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def blur(values: Array, sigma: float) -> Array:
    """Blur on the calling thread."""
    return planes.blur(values, sigma, 1)


def mix(weights: Sequence[float], values: Array) -> Array:
    """Return a weighted sum of planes."""
    total = values[0] * np.float32(weights[0])
    for weight, plane in zip(weights[1:], values[1:], strict=True):
        total += plane * np.float32(weight)
    return np.asarray(total)


def level_size(light: Array) -> Array:
    """Return about how much linear light one sRGB level spans at this brightness."""
    return np.asarray(np.sqrt(np.maximum(light, 0) + 1) / 8)
