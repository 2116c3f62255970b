"""Choose the parts of a picture to measure: well spread, and rich in edges and highlights."""

import math

import numpy as np

from .._kernels import planes
from .._shared.images import WHITE, Stack
from .._shared.tiles import Shape, Tile, area_at, load, spread, spread_origins
from ._draft import ALIGN

WHOLE = 1_600_000  # pixels; up to this many, everything is measured
SIDE = 256  # px, of a tile
_CANDIDATES = 160  # tiles that are rated, however large the picture
_SHARE = 1 / 8  # of a picture's area is measured, by the best tile of each zone
_ZONES = 8, 20  # at least and at most
_BRIGHT = 3  # further tiles, for their highlights
_MAX_FRAMES = 8
_SUBSAMPLE = np.s_[::4, ::4]


def _rate(tile: Tile, srgb: bool) -> tuple[float, float]:
    """Return how much edge a tile has, and how much of it runs between white and something dark."""
    small = Tile(tile.pixels[_SUBSAMPLE], tile.origin, tile.data_range)
    green = np.clip(small.plane(1, 1), 0, WHITE)
    green = green if srgb else planes.encoded(green)
    steps = green - planes.minimum(green, 1, 1)
    if small.pixels.shape[-1] > 3:
        steps *= planes.minimum(small.pixels[..., 3] > 0, 1, 1)
    return float(np.sum(steps * steps)), float(np.sum(steps[green > 0.92 * WHITE] ** 2))


def _zones(tiles: list[Tile], shape: Shape, size: Shape, count: int) -> list[list[int]]:
    """Group the tiles by the nearest of some evenly spread places."""
    centers = np.array(spread_origins(shape, size, count))
    gaps = np.linalg.norm(np.array([tile.origin for tile in tiles])[:, None] - centers, axis=-1)
    nearest = gaps.argmin(axis=1)
    return [np.flatnonzero(nearest == zone).tolist() for zone in sorted(set(nearest.tolist()))]


def sample(stack: Stack, srgb: bool) -> list[Tile]:
    """Return whole frames if they are small, or else about `WHOLE` pixels of them at most."""
    frames, shape = stack.channels_last(), stack.frame_shape
    indices = list(np.ndindex(frames.shape[:-3]))
    indices = [indices[i] for i in spread(len(indices), min(len(indices), _MAX_FRAMES))]
    if len(indices) * math.prod(shape) <= WHOLE:
        wholes = load([frames[index] for index in indices])
        return [Tile(frame, (0, 0), stack.data_range) for frame in wholes]

    size = min(shape[0], SIDE), min(shape[1], SIDE)
    origins = [(y - y % ALIGN, x - x % ALIGN) for y, x in spread_origins(shape, size, _CANDIDATES)]
    count = min(_CANDIDATES, len(origins) * len(indices))
    places = [
        (indices[(i + i // len(origins)) % len(indices)], origins[i % len(origins)])
        for i in range(count)
    ]
    parts = load([frames[*index, *area_at(origin, size)] for index, origin in places])
    tiles = [Tile(part, at, stack.data_range) for part, (_, at) in zip(parts, places, strict=True)]
    edges, highlights = np.transpose([_rate(tile, srgb) for tile in tiles])
    count = int(np.clip(_SHARE * len(indices) * math.prod(shape) / math.prod(size), *_ZONES))
    chosen = {max(zone, key=edges.__getitem__) for zone in _zones(tiles, shape, size, count)}
    others = [int(i) for i in np.argsort(-highlights, kind="stable") if i not in chosen]
    return [tiles[i] for i in sorted(chosen.union(others[:_BRIGHT]))]
