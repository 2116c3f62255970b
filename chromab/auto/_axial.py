"""Find where red or blue is out of focus against green, and give it green's sharpness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._shared import planes
from .._shared.cpu import dispatch
from .._shared.images import WHITE, Array
from . import _maps_cy
from ._region import Region
from ._tiles import CELL, Tile, blur, each, level_size, tiles_of

# The blurs that are tried, in pixels. At a negative one it is green that is blurred.
_SIGMAS = np.array([-2, -1.4, -1, -0.7, -0.5, 0, 0.5, 0.7, 1, 1.4, 2, 2.8, 4])
_NONE = int(np.flatnonzero(_SIGMAS == 0)[0])
_NEAR, _FAR = 2.5, 6.0  # cells over which the evidence is pooled
_MIN_EVIDENCE = 0.04  # in the logarithm of unexplained detail
REACH = CELL * math.ceil(3 * _FAR + 6)


@dataclass(frozen=True)
class Defocus:
    """What the whole frame says of one channel."""

    mismatch: Array  # for each of the blurs
    sigma: float  # typical, where there is any
    share: float  # of the frame that has any


def _clipped(light: Array) -> Array:
    return np.asarray(np.abs(light - WHITE) < 0.02 * WHITE)


def _tile_mismatches(light: Array, tile: Tile) -> Array:
    """Return the log share of detail that green leaves unexplained, as (2, blur, *cells)."""
    products, inner = dispatch(_maps_cy).cell_products, tile.inner
    ones = np.ones_like(light[0][inner])
    means = np.maximum([products(plane[inner], ones)[0] for plane in light], 0)
    floors = (0.3 * level_size(means)) ** 2
    detail = blur(light, 0.4)
    detail -= blur(detail, 1.8)
    greens = [
        blur(detail[1], sigma)[inner] if sigma else detail[1][inner] for sigma in _SIGMAS[_NONE:]
    ]
    green_energy = products(greens[0], greens[0])[1] + floors[1]
    rims = _clipped(light[1]) & (planes.minimum(light[1], 2, 1) < 0.6 * WHITE)
    result = []
    for c in (0, 2):
        own, likeness = detail[c][inner], []
        for sigma in _SIGMAS[:_NONE]:
            cross, energy = products(greens[0], blur(detail[c], -sigma)[inner])
            likeness.append(np.maximum(cross, 0) ** 2 / ((energy + floors[c]) * green_energy))
        own_energy = products(own, own)[1] + floors[c]
        for green in greens:
            cross, energy = products(own, green)
            likeness.append(np.maximum(cross, 0) ** 2 / ((energy + floors[1]) * own_energy))
        mismatch = np.log(1.007 - np.minimum(likeness, 1))
        # In a strong colour, one channel may well have less detail than another.
        neutral = np.exp(-((np.log((means[c] + 2) / (means[1] + 2)) / 1.5) ** 2))
        # Blur would dim the channel at a highlight's rim. If it is still clipped, this is a halo.
        if (blown := rims & _clipped(light[c])).any():
            near = planes.maximum(planes.box_mean(blown, 2, 1), CELL + 4, 1)[inner] > 0.1
            neutral *= 1 - products(near.astype(np.float32), ones)[0]
        result.append((mismatch - mismatch[_NONE]) * neutral)
    return np.array(result)


def mismatches(region: Region) -> Array:
    """Try each blur in each cell, for red and for blue."""
    cells = np.empty(
        (2, len(_SIGMAS), *(-(-length // CELL) for length in region.shape)), np.float32
    )

    def run(tile: Tile) -> None:
        cells[..., *tile.cells] = _tile_mismatches(region.read(tile.outer), tile)

    each(run, tiles_of(region.shape, 2 * CELL), region.workers)
    return cells


def _best_blur(cells: Array, overall: Array) -> tuple[Array, Array]:
    """Return each cell's signed sigma, and the evidence for it."""
    pooled = (blur(cells, _NEAR) + 0.8 * blur(cells, _FAR) + 0.2 * overall[:, None, None]) / 2
    best = pooled.argmin(axis=0).clip(1, len(_SIGMAS) - 2)
    before, at, after = (np.take_along_axis(pooled, best[None] + k, 0)[0] for k in (-1, 0, 1))
    place = best + np.clip(
        (before - after) / (2 * np.maximum(before + after - 2 * at, 1e-6)), -1, 1
    )
    # Blurring either channel takes out some noise, so only the difference is evidence.
    evidence = np.abs(pooled[_NONE:].min(axis=0) - pooled[: _NONE + 1].min(axis=0))
    place = _NONE + (place - _NONE) * np.clip((evidence - 0.015) / 0.04, 0, 1)
    return np.interp(blur(place, 1), np.arange(len(_SIGMAS)), _SIGMAS), evidence


def find_defocus(cells: Sequence[Array]) -> Defocus | None:
    """Judge one channel from its `mismatches` in each region."""
    overall = np.mean([each.mean(axis=(1, 2)) for each in cells], axis=0)
    maps = [_best_blur(each, overall) for each in cells]
    sigmas, evidence = (np.concatenate([pair[k].ravel() for pair in maps]) for k in range(2))
    found = np.abs(sigmas) > 0.3
    if evidence.size < 36 or evidence.mean() < _MIN_EVIDENCE or not found.any():
        return None
    return Defocus(overall, float(np.median(sigmas[found])), float(found.mean()))


def _blur_by(plane: Array, sigmas: Array) -> Array:
    if sigmas.max() < 0.2:
        return plane
    falloff = np.exp(-0.5 / np.maximum(sigmas, 0.2) ** 2) * (sigmas > 0.2)
    return np.asarray(dispatch(_maps_cy).blur_varying(plane, falloff, math.ceil(3 * sigmas.max())))


def _refocus(own: Array, green: Array, sigmas: Array) -> Array:
    own = _blur_by(own, -sigmas)
    if sigmas.max() < 0.2:
        return own
    soft = _blur_by(green, sigmas)
    # The channel's slope on green, from their common detail. Where there is none, shading is the
    # best guess, and that scales the channels in proportion.
    own_mean, soft_mean = blur(own, 1.3), blur(soft, 1.3)
    own_detail, soft_detail = own - own_mean, soft - soft_mean
    own_mean, soft_mean = np.maximum(own_mean, 0) + 1, np.maximum(soft_mean, 0) + 1
    guess, doubt = np.sqrt(np.minimum(own_mean / soft_mean, 4)), soft_mean / 100
    slope = blur(own_detail * soft_detail, 2) + doubt * guess
    slope /= blur(soft_detail * soft_detail, 2) + doubt
    sharp = own + np.clip(slope, 0, 4) * (green - soft)
    # Colour edges that green does not show: blurred again, the result should give the input.
    for _ in range(2):
        sharp += blur(own - _blur_by(sharp, sigmas), 1) * np.clip(2 * sigmas, 0, 1)
    sharp = np.maximum(sharp, np.minimum(own, 0))
    # A highlight that is clipped in both channels hides how bright it is. Leave it to the halo.
    if (blown := _clipped(own) & _clipped(green) & (green - soft > 0.05 * WHITE)).any():
        sharp += (own - sharp) * np.minimum(8 * blur(blown, 2.5), 1)
    return np.asarray(sharp)


def refocus(region: Region, channel: int, cells: Array, defocus: Defocus) -> None:
    """Correct one channel, given its `mismatches`."""
    sigmas = _best_blur(cells, defocus.mismatch)[0].astype(np.float32)
    own, green = region.light[channel], region.light[1]

    def stage(tile: Tile) -> Array:
        return _refocus(own[tile.outer], green[tile.outer], tile.expand(sigmas))[None]

    region.update(stage, 10 + math.ceil(4 * np.abs(sigmas).max()), (channel,))
