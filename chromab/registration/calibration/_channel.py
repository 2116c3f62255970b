"""One channel of a calibration's tile, ready to be measured."""

from typing import NamedTuple

import numpy as np

from ..._kernels import planes
from ..._shared.images import WHITE, Array
from ..._shared.missing import continued, holes_of, missing_in
from ..._shared.tiles import Shape, Tile, load
from .._evidence import Request
from ._artefacts import CELL, cleaned, despiked

_LARGEST = 1e4  # levels; larger or far smaller values are scaled, so that their squares fit


class Channel(NamedTuple):
    """`projection` is the brightest of the planes, without artefacts."""

    origin: Shape
    volume: Array
    white: float
    srgb: bool
    projection: Array
    margin: Array | None
    constant: bool

    def plane(self, z: int, workers: int) -> Array:
        """Return one plane without hot pixels, on the scale of the projection."""
        return despiked(planes.read_plane(self.volume[z], workers, self.white, self.srgb), workers)

    def shows(self, coords: Array) -> Array:
        """Tell which of the frame's positions lie in the picture, and not in a margin."""
        own = coords - self.origin
        inside = np.all((own >= 0) & (own <= np.subtract(self.projection.shape, 1)), axis=-1)
        if self.margin is not None:
            inside[inside] = ~self.margin[tuple((own[inside] // CELL).astype(int).T)]
        return np.asarray(inside)


def read_channel(tile: Tile, index: int, request: Request) -> Channel:
    """Load a channel of a tile of (plane, row, column, channel). Its holes count as margin."""
    (volume,) = load([tile.pixels[..., index]], request.nodata)
    srgb = request.srgb
    workers = request.workers
    if (missing := missing_in(volume, request.nodata)) is not None:
        volume = continued(volume, missing, workers)
    low, high = float(volume.min()), float(volume.max())
    size = max(abs(low), abs(high), 1e-25)
    white = tile.data_range if srgb else min(size * WHITE / _LARGEST, 1e30)
    projection = planes.read_plane(volume[0], workers, white, srgb)
    last = projection.copy() if len(volume) > 1 else projection
    for z in range(1, len(volume)):
        # The mean of two planes has less noise, of which the maximum keeps the worst.
        plane = planes.read_plane(volume[z], workers, white, srgb)
        last += plane
        last *= 0.5
        projection, last = np.maximum(projection, last) if z > 1 else last, plane
    projection, margin = cleaned(projection, workers)
    if missing is not None:
        holes = holes_of(np.min(missing, axis=0), workers)[::CELL, ::CELL]
        margin = holes if margin is None else margin | holes
    return Channel(tile.origin, volume, white, srgb, projection, margin, low == high)
