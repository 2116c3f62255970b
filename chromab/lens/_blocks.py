"""Measure one channel's shift against the reference in each block of band-passed planes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._shared import planes
from .._shared.cpu import dispatch
from .._shared.images import Array
from .._shared.tiles import Tile
from . import _blocks_cy
from ._field import Field, Shape
from ._remap import remap

_SIDE, _RIM = 16, 2  # of the blocks, as in the kernel
_MAX_LEVELS = 5
_FREEDOM = 20  # independent values in a band-passed block
_NOISE_SLOPE = 0.35  # band-passed noise's squared slope along one axis, over its square
_MAX_MEASUREMENTS = 3000


@dataclass(frozen=True)
class Pyramid:
    """One channel of a tile, band-passed at every power of two."""

    origin: Shape
    bands: list[Array]
    clipped: Array  # for each block of the finest band


class Shifts(NamedTuple):
    """Displacements that were measured at `coords` along `directions`: an edge gives only one."""

    coords: Array
    directions: Array
    values: Array
    variances: Array
    likeness: float  # of the channels as the field aligns them, from 0 to 1
    matches: int  # blocks in which they then look the same


def _pyramid(origin: Shape, plane: Array, workers: int) -> Pyramid:
    low, high = plane.min(), plane.max()
    inner = plane[_RIM:-_RIM, _RIM:-_RIM]
    down, across = (length // _SIDE for length in inner.shape)
    peaks = inner[: down * _SIDE, : across * _SIDE].reshape(down, _SIDE, across * _SIDE).max(axis=1)
    clipped = peaks.reshape(down, across, _SIDE).max(axis=2) >= high - 0.015 * (high - low)
    plane -= low
    plane *= np.float32(1 / max(high - low, 1e-25))  # squares then fit a float32
    bands: list[Array] = []
    while not bands or (len(bands) < _MAX_LEVELS and min(plane.shape) >= 3 * _SIDE + 2 * _RIM):
        band = planes.blur(plane, 0.9, workers)
        plane = planes.blur(band, 1.2, workers, step=2)
        band -= planes.blur(band, 2.0, workers)
        bands.append(band)
    return Pyramid(origin, bands, clipped)


def pyramids(tiles: Sequence[Tile], channel: int, srgb: bool, workers: int) -> list[Pyramid]:
    """Band-pass one channel of each tile."""
    return [_pyramid(tile.origin, tile.plane(channel, workers, srgb), workers) for tile in tiles]


def _block_sums(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    level: int,
    field: Field,
    workers: int,
) -> tuple[Array, Array, Array]:
    """Return the sums, position and clipping of the blocks whose source is inside their tile."""
    products, step, parts = dispatch(_blocks_cy).products, 2**level, []
    for reference, channel in zip(references, channels, strict=True):
        band = channel.bands[level]
        moved = remap(band, field.reduced(step, channel.origin), workers) if field.moves else band
        parts.append(products(reference.bands[level], moved, workers))
    sums, shape = np.array(parts), np.array(channels[0].bands[level].shape)
    centers = np.moveaxis(np.indices(sums.shape[1:3]), 0, -1) * _SIDE + _RIM + (_SIDE - 1) / 2
    coords = centers * step + np.array([tile.origin for tile in channels])[:, None, None]
    room = (shape - _SIDE) / 2 - np.abs(centers + field(coords) / step - (shape - 1) / 2)
    inside = (room[..., 0] >= 0) & (room[..., 1] >= 0)
    clipped = np.zeros_like(inside)
    for tiles in () if level else (references, channels):
        clipped |= np.array([tile.clipped for tile in tiles])
    return sums[inside], coords[inside], clipped[inside]


def _best_spread(variances: Array) -> Array:
    """Return the index of the best measurement in each short run of them."""
    run = -(-len(variances) // _MAX_MEASUREMENTS) or 1
    runs = np.append(variances, np.full(-len(variances) % run, np.inf)).reshape(-1, run)
    return np.asarray(runs.argmin(axis=1) + run * np.arange(len(runs)))


def measure(
    references: Sequence[Pyramid],
    channels: Sequence[Pyramid],
    level: int,
    field: Field,
    workers: int,
) -> Shifts:
    """Warp the channel by `field`, and fit ``gain * shifted, blurred reference`` to each block."""
    sums, coords, clipped = _block_sums(references, channels, level, field, workers)
    # Both planes span 1, so this is far below 8-bit rounding, and above float rounding.
    keep = (sums[:, 0] > 1e-7) & (sums[:, 14] > 1e-7) & (sums[:, 10] > 0)
    gg, lg, ll, yg, yl, yy, xg, xl, xy, xx, cg, cl, cy, cx, cc = sums[keep].T.astype(float)
    coords, clipped, gain = coords[keep], clipped[keep], cg / gg
    # Eliminate the reference g and then its Laplacian l, which stands for a difference in focus.
    explained = cg * gain
    ll, yl, xl, cl = ll - lg * lg / gg, yl - yg * lg / gg, xl - xg * lg / gg, cl - cg * lg / gg
    ll = ll + 1e-3 * gg
    yy, xx = yy - yg * yg / gg - yl * yl / ll, xx - xg * xg / gg - xl * xl / ll
    xy = xy - xg * yg / gg - xl * yl / ll
    cy, cx = cy - cg * yg / gg - cl * yl / ll, cx - cg * xg / gg - cl * xl / ll
    likeness = explained / cc
    left = cc - explained - cl * cl / ll

    angle = np.arctan2(2 * xy, yy - xx) / 2
    cos, sin, spread = np.cos(angle), np.sin(angle), np.hypot(yy - xx, 2 * xy) / 2
    energy = np.maximum([(yy + xx) / 2 + spread, (yy + xx) / 2 - spread], 1e-4 * gg)
    pull = np.array([cos * cy + sin * cx, cos * cx - sin * cy])
    left = np.maximum(left - np.sum(pull * pull / energy, axis=0), 1e-5 * cc)
    unexplained = left / cc
    # JPEG drops the colour of faint detail, which then seems to be in perfect register.
    left += 0.003 * np.quantile(cc, 0.95) if len(cc) else 0
    # Noise has slope in every direction, but says nothing about a shift.
    signal = energy - np.minimum(_NOISE_SLOPE * left / gain**2, 0.98 * energy[1])
    variances = left / (_FREEDOM * gain**2 * signal) + 0.3**2 * clipped
    steps = -pull / (gain * energy)
    variances += (0.3 * steps**2) ** 2  # a large step is past what a slope can tell
    usable = (unexplained < 0.6) & (variances < 1)

    block, axis = np.nonzero(usable.T)
    best = _best_spread(variances[axis, block])
    block, axis = block[best], axis[best]
    directions = np.array([[cos, sin], [-sin, cos]])[axis, :, block]
    values = 2**level * steps[axis, block] + np.sum(directions * field(coords[block]), axis=1)
    return Shifts(
        coords[block],
        directions,
        values,
        4**level * variances[axis, block],
        float(np.sum(likeness**2) / max(len(sums), 1)),
        int(np.count_nonzero(likeness > 0.7)),
    )
