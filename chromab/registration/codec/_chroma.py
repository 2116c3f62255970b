"""Allow for chroma that has half the resolution of luma, as in most JPEG files.

Each channel then has luma's finest detail, which is in register whatever the lens did. With luma
smoothed as chroma was, the channels are each their own again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import evaluate
from ..._shared.images import Array
from ..._shared.statistics import quantile
from ..._shared.tiles import Tile
from . import _chroma_cy

_MIN_COUNT = 50  # pixels at each of the 16 phases
_MIN_ALTERNATION = 0.06  # in the logarithm of energy, at three phases in four
_MIN_UNLIKE = 0.8  # likewise, between phases 8 px apart; blocks of full chroma leave none
_OVER_LUMA = 3  # a regular pattern in the scene makes luma alternate too
_FLAT = 0.02  # levels²; less energy than this is none
PERIOD = 16  # px, as in the kernel
_PHASES = np.arange(PERIOD)


def _alternation(energies: Array) -> float:
    level = np.log(energies + _FLAT)
    steps = (level - level[_PHASES - 1]) * (-1) ** _PHASES
    # Quartiles pass over the steps at the borders of JPEG's blocks.
    low, high = quantile(steps, (0.25, 0.75))
    return float(max(low, -high))


def _unlike_halves(energies: Array) -> float:
    return float(np.abs(np.subtract(*np.log(energies + _FLAT).reshape(2, -1))).max())


def is_subsampled(parts: Sequence[list[Array]], axis: int, coarse: bool = False) -> bool:
    """A decoder interpolates chroma linearly, so every other third difference is only rounding.

    A `coarse` JPEG may have chroma so flat that only the borders of its blocks show, or nothing.
    """
    kernel = dispatch(_chroma_cy)
    sums = np.sum([kernel.phase_energies(levels, axis == 1) for levels in parts], axis=0)
    chroma, luma, count = sums.sum(axis=2 - axis)
    if count.min() < _MIN_COUNT:
        return False
    chroma, luma = chroma / count, luma / count
    unlike = _unlike_halves(chroma) > _MIN_UNLIKE + _unlike_halves(luma)
    if coarse and (unlike or chroma.max() < _FLAT):
        return True
    return _alternation(chroma) > max(_MIN_ALTERNATION, _OVER_LUMA * _alternation(luma))


def luma_detail(levels: list[Array], down: bool, across: bool, workers: int) -> Array:
    """Return what luma would have lost if it had been subsampled too."""
    kernel = dispatch(_chroma_cy)
    smooth = luma = evaluate(kernel.luma, workers, rgb=levels)[0]
    for rows, cols in down * [(1, 0)] + across * [(0, 1)]:
        line = [(smooth, k * rows, k * cols) for k in range(-2, 3)]
        (smooth,) = evaluate(kernel.smooth, workers, line=line)
    return planes.add(luma, smooth, -1, workers, smooth)


def with_smooth_luma(tile: Tile, down: bool, across: bool, workers: int) -> Tile:
    """Return a copy without the detail that luma alone has."""
    levels, pixels = [tile.plane(c, workers) for c in range(3)], np.array(tile.pixels)
    detail = luma_detail(levels, down, across, workers)
    for channel, plane in enumerate(levels):
        plane -= detail
        planes.write_plane(plane, pixels[..., channel], workers, tile.data_range)
    return replace(tile, pixels=pixels)
