"""The width of each channel's spots across the field."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage as ndi

from ..._kernels import planes
from ..._shared.images import WHITE, Array
from ..._shared.tiles import Tile
from .._evidence import Request, Spread
from ._channel import Channel, read_channel
from ._spots import find_spots

PARTS = 3  # along each side of the field
_MOST = 30  # spots that are averaged in each part
_RADIUS, _Z_RADIUS = 5, 12  # in sigmas of the spots' finder; in planes
_FINE = 4  # samples to a pixel, at the finder's scale


def _samples(tile: Channel, place: Array, offsets: Array) -> Array:
    """Interpolate round a spot, at offsets of (3, ...), and scale from its ground to its middle."""
    points = (offsets.T + place - (0, *tile.origin)).T
    low = np.maximum(points.reshape(3, -1).min(axis=1).astype(int) - 3, 0)
    high = points.reshape(3, -1).max(axis=1).astype(int) + 5
    part = tile.volume[*map(slice, low, high)].astype(np.float32)
    part = planes.decoded(part * (WHITE / tile.white)) if tile.srgb else part
    values = ndi.map_coordinates(part, (points.T - low).T, mode="nearest")
    away = np.linalg.norm(offsets, axis=0)
    ground = np.median(values[away > 0.75 * np.abs(offsets).max()])
    return np.asarray((values - ground) / max(values.flat[values.size // 2] - ground, 1e-20))


def spreads_of(tiles: Sequence[Tile], channel: int, request: Request) -> list[Spread]:
    """Take the median of the brightest spots in each part, which a few clusters do not widen."""
    own = [read_channel(tile, channel, request) for tile in tiles]
    spots, found = find_spots(own, request.workers), []
    spots, step = spots.take(request.allows(spots.coords)), spots.sigma / 1.4 / _FINE
    line = step * np.arange(-(n := round(_RADIUS * 1.4 * _FINE)), n + 1)
    depth = np.arange(-10 * _Z_RADIUS, 10 * _Z_RADIUS + 1) / 10
    flat = np.array(np.meshgrid(0, line, line, indexing="ij"))[:, 0]
    column = np.outer((1, 0, 0), depth)
    parts = (spots.coords / request.shape * PARTS).astype(int) @ (PARTS, 1)
    for part in np.unique(parts):
        chosen = spots.take(np.flatnonzero(parts == part)[:_MOST])
        places = [
            (own[i], np.array([z, *at]))
            for i, z, at in zip(chosen.frames, chosen.depths, chosen.coords, strict=True)
        ]
        picture = np.median([_samples(*each, flat) for each in places], axis=0)
        fine = step * (len(line) - 1) / (3 * len(line) - 1)
        fwhm = 2 * fine * np.sqrt(np.count_nonzero(ndi.zoom(picture, 3, order=1) > 0.5) / np.pi)
        fwhm_z = np.nan
        if len(own[0].volume) > 2:
            profile = np.median([_samples(*each, column) for each in places], axis=0)
            fwhm_z = np.count_nonzero(profile > 0.5) / 10
        row, col = chosen.coords.mean(axis=0)
        found.append(Spread(channel, row, col, len(places), fwhm, fwhm_z, picture.clip(0, 1), step))
    return found
