"""Allow for chroma that has half the resolution of luma, as in most JPEG files.

Each channel then has luma's finest detail, which is in register whatever the lens did. With luma
smoothed as chroma was, the channels are each their own again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._kernels import planes
from .._kernels.cpu import dispatch
from .._kernels.formulas import evaluate
from .._shared.images import Array
from .._shared.tiles import Tile, spread
from . import _chroma_cy

_MIN_COUNT = 50  # pixels at each of the 16 phases
_MIN_ALTERNATION = 0.06  # in the logarithm of energy, at three phases in four
_MAX_ROUNDING = 3.8  # likewise; JPEG files have 2.4 to 3.4, and a regular pattern mostly more
_PERIOD = 16  # px, as in the kernel
_BAND, _BANDS = 32, 16  # rows of a strip that is searched, and how many strips at most


def is_subsampled(parts: Sequence[list[Array]], axis: int) -> bool:
    """A decoder interpolates chroma linearly, so every other third difference is only rounding."""
    kernel = dispatch(_chroma_cy)
    sums = np.sum([kernel.phase_energies(levels, axis == 1) for levels in parts], axis=0)
    energy, count = sums.sum(axis=2 - axis)
    if count.min() < _MIN_COUNT:
        return False
    level = np.log(energy / count + 1)
    alternation = (level - np.roll(level, 1)) * np.resize([1, -1], len(level))
    # Quartiles pass over the steps at the borders of JPEG's blocks.
    low, high = np.quantile(alternation, (0.25, 0.75))
    quiet = min(np.median(level[::2]), np.median(level[1::2]))
    return bool(max(low, -high) > _MIN_ALTERNATION and quiet < _MAX_ROUNDING)


def smooth_luma(levels: list[Array], down: bool, across: bool, workers: int) -> Array:
    """Return luma as it would be if it had been subsampled too."""
    kernel = dispatch(_chroma_cy)
    (luma,) = evaluate(kernel.luma, workers, rgb=levels)
    # Averaging pairs and interpolating between them is, in the mean, this twice.
    for rows, cols in 2 * (down * [(1, 0)] + across * [(0, 1)]):
        before, after = (luma, rows, cols), (luma, -rows, -cols)
        (luma,) = evaluate(kernel.smooth, workers, center=luma, before=before, after=after)
    return luma


def subsampling_of(tiles: Sequence[Tile], workers: int) -> tuple[bool, bool]:
    """Tell whether the tiles' chroma was subsampled down and across."""
    strips = []
    for tile in tiles:
        (top, left), (rows, cols) = np.negative(tile.origin) % _PERIOD, tile.pixels.shape[:2]
        right = left + (cols - left) // _PERIOD * _PERIOD
        tops = range(top, rows - _BAND + 1, _BAND) if right > left else ()
        strips += [replace(tile, pixels=tile.pixels[at : at + _BAND, left:right]) for at in tops]
    if not strips or tiles[0].pixels.shape[-1] not in (3, 4):
        return False, False
    chosen = [strips[i] for i in spread(len(strips), min(len(strips), _BANDS))]
    parts = [[strip.plane(c, workers) for c in range(3)] for strip in chosen]
    return is_subsampled(parts, 0), is_subsampled(parts, 1)


def with_smooth_luma(tile: Tile, down: bool, across: bool, workers: int) -> Tile:
    """Return a copy without the detail that luma alone has."""
    levels, pixels = [tile.plane(c, workers) for c in range(3)], np.array(tile.pixels)
    change = smooth_luma(levels, down, across, workers) - smooth_luma(levels, False, False, workers)
    for channel, plane in enumerate(levels):
        plane += change
        planes.write_plane(plane, pixels[..., channel], workers, tile.data_range)
    return replace(tile, pixels=pixels)
