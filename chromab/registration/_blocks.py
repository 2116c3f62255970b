"""Measure one channel's shift against the reference in each block of band-passed planes."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._kernels import planes
from .._kernels.cpu import dispatch
from .._shared.images import Array
from .._shared.tiles import Shape, Tile
from ..lens.internal import Field, remap
from . import _blocks_cy
from ._evidence import Evidence
from .codec._traces import Codec

_SIDE, _RIM = 16, 2  # of the blocks, as in the kernel
_PRODUCTS, _SHARED = 15, 10  # the sums of a block, and the one of the reference times the channel
MAX_LEVELS = 5
_SIGMAS = 0.9, 2.0, 1.2  # px, against noise, for the band, and before halving
_FAINT = 1e-3  # levels
_MAX_MEASUREMENTS = 3000, 600  # at the last level, and at those that only lead there
# The least error of a block, as a share of the strong blocks' energy: for any picture, and beside a
# codec's own. Without it, faint blocks that lost their colour would seem in perfect register.
_FLOOR = 0.003, 0.001
_ROUNDING = 0.8  # a codec's RMS error, in dead zones
_TONE_CURVE = 0.4  # px, by which it moves an edge whose contrast differs between the channels by e
_STRONG = 0.05  # the share of the edges that show a shift soonest
_GENTLE = 0.1  # px between neighbouring blocks' shifts, up to which each may move as a whole


@dataclass(frozen=True)
class Pyramid:
    """One channel of a tile, band-passed at every power of two."""

    origin: Shape
    bands: list[Array]
    clipped: Array  # for each block of the finest band
    constant: bool
    gain: float  # from levels to the bands' values
    # These are the reference's to say.
    allows: Callable[[Array, float], Array] | None = None  # as `Request.allows` does
    codec: Codec | None = None  # that may have dropped faint colour


class Shifts(NamedTuple):
    """What the blocks measured. An edge gives a displacement only across itself."""

    evidence: Evidence
    likeness: float  # of the channels as the field aligns them, from 0 to 1
    matches: int  # blocks in which they then look the same
    hidden: Array  # for each measurement, the shift in px that a codec could have dropped unseen


def _pyramid(origin: Shape, plane: Array, levels: int, workers: int) -> Pyramid:
    bounds = dispatch(_blocks_cy).bounds(plane, workers)
    low, high = (float(bounds.min()), float(bounds.max())) if bounds.size else (0, 0)
    clipped = bounds[..., 1] >= high - 0.015 * (high - low)
    if high - low < _FAINT:  # the rim may still hold something, and far more than the blocks
        low, high = float(plane.min()), float(plane.max())
    gain = 1 / max(high - low, 1e-25)  # squares then fit a float32
    bands: list[Array] = []
    while True:
        band, plane = planes.band_and_half(plane, _SIGMAS, gain, workers)
        bands.append(band)
        if len(bands) == levels or min(plane.shape) < 3 * _SIDE + 2 * _RIM:
            return Pyramid(origin, bands, clipped, low == high, gain)


def pyramids(
    tiles: Sequence[Tile], channel: int, srgb: bool, workers: int, levels: int = MAX_LEVELS
) -> list[Pyramid]:
    """Band-pass one channel of each tile."""
    return [
        _pyramid(tile.origin, tile.plane(channel, workers, srgb), levels, workers) for tile in tiles
    ]


@functools.lru_cache(maxsize=MAX_LEVELS)
def _places(shape: Shape, step: int, origins: tuple[Shape, ...]) -> Array:
    """Return the position of each tile's blocks."""
    counts = np.maximum(np.subtract(shape, 2 * _RIM), 0) // _SIDE
    middles = np.moveaxis(np.indices(counts.tolist()), 0, -1) * _SIDE + _RIM + (_SIDE - 1) / 2
    return np.ascontiguousarray(middles * step + np.reshape(origins, (-1, 1, 1, 2)))


def _block_sums(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    level: int,
    field: Field,
    workers: int,
) -> tuple[Array, Array, Array, Array]:
    """Return each block's sums, position and shift, and whether its source is inside its tile."""
    step, shape = 2**level, channels[0].bands[level].shape
    coords = _places(shape, step, tuple(tuple(tile.origin) for tile in channels))
    shifts, sums = field(coords), np.empty((*coords.shape[:-1], _PRODUCTS), np.float32)
    moves, inside, steepest = dispatch(_blocks_cy).place(shifts, step, *shape)
    for i, (reference, channel) in enumerate(zip(references, channels, strict=True)):
        band = channel.bands[level]
        if steepest >= _GENTLE:
            band, moves[i] = remap(band, field.reduced(step, channel.origin), workers), 0
        if sums.size:
            dispatch(_blocks_cy).products(reference.bands[level], band, moves[i], sums[i], workers)
    return sums.reshape(-1, _PRODUCTS), coords.reshape(-1, 2), shifts.reshape(-1, 2), inside


def _before_codec(known: Array, slopes: Array, left: Array, zones: Array) -> tuple[Array, Array]:
    """Return the share of each shift that a codec kept, and the shift that it may have dropped.

    It keeps more where there is more chroma. That is taken from the `known` shift, since the
    measured one would bias it, and a shift too small for even the strong edges is always possible.
    """
    faintest = zones / np.sqrt(slopes)
    chroma = (known**2 + np.quantile(faintest, _STRONG) ** 2) * slopes + left
    kept = chroma / (chroma + zones**2)
    return kept, (1 - kept) * faintest


def measure_blocks(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    level: int,
    field: Field,
    workers: int,
    last: bool = True,
) -> Shifts:
    """Warp the channel by `field`, and fit ``gain * shifted, blurred reference`` to each block."""
    sums, coords, shifts, inside = _block_sums(references, channels, level, field, workers)
    clipped = np.zeros(len(inside), bool)
    for own in () if level else (references, channels):
        clipped |= np.ravel([tile.clipped for tile in own])
    if allows := references[0].allows:
        inside &= allows(coords, (_SIDE - 1) / 2 * 2**level)
    codec, gains, pixel = references[0].codec, np.array([tile.gain for tile in channels]), 2**level
    zones = gains * (codec.dead_zone(level) if codec else 0)
    floors = (_FLOOR[1], (_ROUNDING * _SIDE * zones.min()) ** 2) if codec else (_FLOOR[0], 0)
    blocks, found, likeness, matches = dispatch(_blocks_cy).solve(
        sums, inside, clipped, *floors, _MAX_MEASUREMENTS[not last]
    )
    directions, (steps, variances, slopes, left) = found[:, :2], found[:, 2:].T
    tiles = blocks * len(channels) // max(len(sums), 1)
    known = np.vecdot(directions, shifts.take(blocks, 0))
    values, variances, hidden = pixel * steps + known, pixel**2 * variances, np.zeros(len(known))
    if codec and len(blocks):
        kept, hidden = _before_codec(known, slopes / pixel**2, left, zones[tiles])
        # Without a trace of the codec, the loss is only a doubt.
        values = values / kept if codec.certain else values
        scales = np.divide([tile.gain for tile in references], gains)[tiles]
        contrasts = np.log(scales * sums[blocks, _SHARED] / sums[blocks, 0])
        variances = variances / kept**2 + (_TONE_CURVE * contrasts) ** 2
    evidence = Evidence(coords.take(blocks, 0), directions, values, variances, tiles)
    return Shifts(evidence, likeness, matches, hidden)
