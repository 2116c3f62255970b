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

_SIDE, _RIM = 16, 2  # of the blocks, as in the kernel
_PRODUCTS = 15
_MAX_LEVELS = 5
_FAINT = 1e-3  # levels
_MAX_MEASUREMENTS = 3000, 600  # at the finest level, and at those that only lead there
_LOST, _LOST_SHARE = 1.0, 0.03  # RMS levels that a codec may drop; of the strongest blocks' energy
_LOSSY_VARIANCE = 0.1  # px²; fainter blocks would all vote for no shift
_STRONG = 0.8  # the quantile of the edges that a fit mostly rests on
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
    lossy: bool = False  # whether faint detail may have lost its colour


class Shifts(NamedTuple):
    """What the blocks measured. An edge gives a displacement only across itself."""

    evidence: Evidence
    likeness: float  # of the channels as the field aligns them, from 0 to 1
    matches: int  # blocks in which they then look the same
    slope: float  # of the stronger edges that were measured, in levels per pixel


def _pyramid(origin: Shape, plane: Array, levels: int, workers: int) -> Pyramid:
    bounds = dispatch(_blocks_cy).bounds(plane, workers)
    low, high = (float(f(bounds if bounds.size else plane)) for f in (np.min, np.max))
    clipped = bounds[..., 1] >= high - 0.015 * (high - low)
    if high - low < _FAINT:  # the rim may still hold something, and far more than the blocks
        low, high = float(plane.min()), float(plane.max())
    gain = 1 / max(high - low, 1e-25)  # squares then fit a float32
    bands: list[Array] = []
    while True:
        smooth = planes.blur(plane, 0.9, workers)
        bands.append(planes.mix_with_blur(smooth, 2.0, -gain, gain, workers, out=plane))
        if len(bands) == levels or (min(plane.shape) + 1) // 2 < 3 * _SIDE + 2 * _RIM:
            return Pyramid(origin, bands, clipped, low == high, gain)
        plane = planes.blur(smooth, 1.2, workers, step=2)


def pyramids(
    tiles: Sequence[Tile], channel: int, srgb: bool, workers: int, levels: int = _MAX_LEVELS
) -> list[Pyramid]:
    """Band-pass one channel of each tile."""
    return [
        _pyramid(tile.origin, tile.plane(channel, workers, srgb), levels, workers) for tile in tiles
    ]


@functools.lru_cache(maxsize=_MAX_LEVELS)
def _places(shape: Shape, step: int, origins: tuple[Shape, ...]) -> tuple[Array, Array, Array]:
    """Return the position of each tile's blocks, and the shifts that keep a block in its tile."""
    counts = np.maximum(np.subtract(shape, 2 * _RIM), 0) // _SIDE
    corners = np.moveaxis(np.indices(counts.tolist()), 0, -1) * _SIDE + _RIM
    coords = (corners + (_SIDE - 1) / 2) * step + np.reshape(origins, (-1, 1, 1, 2))
    return coords, -1.0 * step * corners, 1.0 * step * (np.subtract(shape, _SIDE) - corners)


def _block_sums(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    level: int,
    field: Field,
    workers: int,
) -> tuple[Array, Array, Array, Array]:
    """Return each block's sums, position and shift, and whether its source is inside its tile."""
    step, shape = 2**level, channels[0].bands[level].shape
    coords, least, most = _places(shape, step, tuple(tuple(tile.origin) for tile in channels))
    shifts, sums = field(coords), np.empty((*coords.shape[:-1], _PRODUCTS), np.float32)
    within = (least <= shifts) & (shifts <= most)
    inside = within[..., 0] & within[..., 1]
    moves = (shifts / step).clip(-max(shape), max(shape)).astype(np.float32)
    changes = moves[:, 1:] - moves[:, :-1], moves[:, :, 1:] - moves[:, :, :-1]
    gentle = all(np.abs(change).max(initial=0) < _GENTLE for change in changes)
    for i, (reference, channel) in enumerate(zip(references, channels, strict=True)):
        band = channel.bands[level]
        if not gentle:
            band, moves[i] = remap(band, field.reduced(step, channel.origin), workers), 0
        if sums.size:
            dispatch(_blocks_cy).products(reference.bands[level], band, moves[i], sums[i], workers)
    return sums.reshape(-1, _PRODUCTS), coords.reshape(-1, 2), shifts.reshape(-1, 2), inside.ravel()


def _best_spread(variances: Array, most: int) -> Array:
    """Return the index of the best measurement in each short run of them."""
    run = -(-len(variances) // most) or 1
    runs = np.append(variances, np.full(-len(variances) % run, np.inf)).reshape(-1, run)
    return np.asarray(runs.argmin(axis=1) + run * np.arange(len(runs)))


def measure_blocks(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    level: int,
    field: Field,
    workers: int,
) -> Shifts:
    """Warp the channel by `field`, and fit ``gain * shifted, blurred reference`` to each block."""
    sums, coords, shifts, inside = _block_sums(references, channels, level, field, workers)
    clipped = np.zeros_like(inside)
    for tiles in () if level else (references, channels):
        clipped |= np.ravel([tile.clipped for tile in tiles])
    if allows := references[0].allows:
        inside &= allows(coords, (_SIDE - 1) / 2 * 2**level)
    ours, shared, theirs = sums[:, 0], sums[:, 10], sums[:, 14]
    # Both planes span 1, so this is far below 8-bit rounding, and above float rounding.
    blocks = np.flatnonzero(inside & (ours > 1e-7) & (theirs > 1e-7) & (shared > 0))
    likeness = shared[blocks] ** 2 / (ours[blocks] * theirs[blocks])
    # JPEG drops the colour of faint detail, which then seems to be in perfect register.
    floor = 0.003 * float(np.quantile(theirs[blocks], 0.95)) if len(blocks) else 0
    if lossy := references[0].lossy and len(blocks):
        lost = (_LOST * _SIDE * min(tile.gain for tile in channels)) ** 2
        floor = max(floor, min(lost, _LOST_SHARE * float(np.quantile(theirs[blocks], 0.995))))
    found = dispatch(_blocks_cy).solve(sums, blocks, clipped, floor)
    most = (
        min(max(_LOSSY_VARIANCE, 10 * np.quantile(found[:, 3].clip(0, 1), 0.01)), 1) if lossy else 1
    )
    usable = np.flatnonzero(found[:, 3] < most)
    best = usable[_best_spread(found[usable, 3], _MAX_MEASUREMENTS[level > 0])]
    blocks, found = blocks[best // 2], found[best]
    directions = found[:, :2]
    evidence = Evidence(
        coords[blocks],
        directions,
        2**level * found[:, 2] + np.einsum("nk,nk->n", directions, shifts[blocks]),
        4**level * found[:, 3],
        blocks * len(channels) // max(len(sums), 1),
    )
    energy = np.quantile(sums[blocks, 5] + sums[blocks, 9], _STRONG) if len(blocks) else 0
    return Shifts(
        evidence,
        float(np.sum(likeness**2) / max(np.count_nonzero(inside), 1)),
        int(np.count_nonzero(likeness > 0.7)),
        float(np.sqrt(energy) / (_SIDE * 2**level * min(tile.gain for tile in references))),
    )
