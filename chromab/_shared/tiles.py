"""Parts of a frame: cutting it up, and choosing a bounded, well-spread sample of it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._kernels.planes import read_plane
from .images import Array, Stack, check_finite, is_chunked

Shape = tuple[int, int]
Area = tuple[slice, slice]  # rows and columns, in the frame's coordinates

BUDGET = 6_000_000  # pixels of each channel in a sample
_SIDE = 512  # of a sample's tiles, where whole frames are over the budget
_MAX_TILES = 256


@dataclass(frozen=True)
class Tile:
    """A frame or a part of one, as (row, column, channel) in the picture's own dtype."""

    pixels: Array
    origin: Shape
    data_range: float
    index: tuple[int, ...] = ()  # of the frame in its stack

    @property
    def area(self) -> Area:
        """Where the tile lies in its frame."""
        return area_at(self.origin, self.pixels.shape)

    def cut(self, area: Area) -> "Tile":
        """Return a view of the part of `area` that the tile holds."""
        area = overlap(area, self.area)
        return replace(self, pixels=self.pixels[within(area, self.area)], origin=origin_of(area))

    def plane(self, channel: int, workers: int, srgb: bool = False) -> Array:
        """Return one channel in levels."""
        return read_plane(self.pixels[..., channel], workers, self.data_range, srgb)


def area_at(origin: Sequence[int], shape: Sequence[int]) -> Area:
    """Return the area that starts at `origin`."""
    return slice(origin[0], origin[0] + shape[0]), slice(origin[1], origin[1] + shape[1])


def origin_of(area: Area) -> Shape:
    """Return an area's first row and column."""
    return area[0].start, area[1].start


def shape_of(area: Area) -> Shape:
    """Return an area's rows and columns."""
    return area[0].stop - area[0].start, area[1].stop - area[1].start


def overlap(a: Area, b: Area) -> Area:
    """Return what two areas share."""
    rows, cols = (
        slice(max(x.start, y.start), min(x.stop, y.stop)) for x, y in zip(a, b, strict=True)
    )
    return rows, cols


def within(area: Area, outer: Area) -> Area:
    """Return the slices that cut `area` out of an array that covers `outer`."""
    return area_at((area[0].start - outer[0].start, area[1].start - outer[1].start), shape_of(area))


def grown(area: Area, margin: int, align: int = 1) -> Area:
    """Add a margin, and then move each side outward to a multiple of `align`."""
    rows, cols = (
        slice((part.start - margin) // align * align, -(-(part.stop + margin) // align) * align)
        for part in area
    )
    return rows, cols


def split(area: Area, side: int, align: int = 1) -> list[Area]:
    """Cover an area with equal parts of about `side` at most, cut at multiples of `align`."""
    spans = []
    for part, outer in zip(area, grown(area, 0, align), strict=True):
        length = outer.stop - outer.start
        step = align * math.ceil(length / align / math.ceil(length / side))
        cuts = [part.start, *range(outer.start + step, part.stop, step), part.stop]
        spans.append([slice(*ends) for ends in itertools.pairwise(cuts)])
    return list(itertools.product(spans[0], spans[1]))


def load(arrays: Sequence[Array], nodata: float | None = None) -> list[Array]:
    """Return arrays in memory. Slices of dask arrays are computed together, and checked."""
    if not any(map(is_chunked, arrays)):
        return list(arrays)
    import dask.base

    loaded = [np.asarray(array) for array in dask.base.compute(*arrays)]
    for array in loaded:
        check_finite(array, nodata=nodata)
    return loaded


def spread(total: int, count: int) -> list[int]:
    """Return the middles of `count` equal parts of ``range(total)``."""
    return [(2 * i + 1) * total // (2 * count) for i in range(count)]


def spread_origins(shape: Shape, size: Shape, most: int) -> list[Shape]:
    """Return where to put at most so many tiles of `size`, to cover a frame evenly."""
    down = max(1, min(round(math.sqrt(most * shape[0] / shape[1])), shape[0] // size[0], most))
    across = max(1, min(most // down, shape[1] // size[1]))
    tops, lefts = (
        np.linspace(0, length - side, count).astype(int).tolist()
        if count > 1
        else [(length - side) // 2]
        for length, side, count in zip(shape, size, (down, across), strict=True)
    )
    return [(top, left) for top in tops for left in lefts]


def sample_tiles(stacks: Sequence[Stack], budget: int | None = None) -> list[Tile]:
    """Return about `budget` pixels at most: whole frames if possible, else tiles of them.

    Each one's `index` starts with that of its stack.
    """
    frames = [
        (stack, (i, *index))
        for i, stack in enumerate(stacks)
        for index in np.ndindex(stack.channels_last().shape[:-3])
    ]
    shape = size = stacks[0].frame_shape
    budget = budget or BUDGET
    whole = min(budget // math.prod(shape), _MAX_TILES)
    if whole >= min(len(frames), 8):
        places = [(frames[i], (0, 0)) for i in spread(len(frames), min(len(frames), whole))]
    else:
        size = min(shape[0], _SIDE), min(shape[1], _SIDE)
        most = min(budget // math.prod(size), _MAX_TILES)
        origins = spread_origins(shape, size, most)
        count = max(len(origins), min(most, len(origins) * len(frames)))
        chosen = enumerate(spread(len(frames), count))
        places = [(frames[frame], origins[i % len(origins)]) for i, frame in chosen]
    parts = [own.channels_last()[*index[1:], *area_at(at, size)] for (own, index), at in places]
    loaded = zip(places, load(parts, stacks[0].nodata), strict=True)
    return [Tile(part, at, own.data_range, index) for ((own, index), at), part in loaded]
