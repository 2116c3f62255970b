"""Measure a lens on a mosaic."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._shared.geometry import grid_over
from .._shared.images import WHITE, Stack
from .._shared.tiles import Tile, grown, origin_of, sample_tiles
from .._shared.workers import resolve_workers
from ..lens import ChannelModel, LensModel
from ..lens.internal import channel_of
from ..registration import estimate_tiles, fit_vectors, warn_if_untrusted
from ._block import ALIGN, Block
from ._sensor import Pattern, Sensor, as_mosaic

_BUDGET = 3_200_000  # pixels that are measured


def _pairs(tile: Tile, sensor: Sensor, workers: int) -> list[Tile]:
    """Return red and then blue, each with green at its own sites, so that both alias alike."""
    block = Block(tile, grown(tile.area, 0, ALIGN), sensor, workers)
    corner = origin_of(block.area)
    top, left = (-(-(at - start) // 2) for at, start in zip(tile.origin, corner, strict=True))
    rows, cols = ((length - 1) // 2 or 1 for length in tile.pixels.shape[:2])
    pairs = (
        np.array([block.green[site], block.roots[site]]) for site in map(sensor.site_of, (0, 2))
    )
    origin = corner[0] // 2 + top, corner[1] // 2 + left
    return [Tile(np.moveaxis(x, 0, -1)[top:, left:][:rows, :cols], origin, WHITE) for x in pairs]


def measure(stack: Stack, sensor: Sensor, workers: int) -> LensModel:
    """Do the work of `estimate_mosaic`, with no warning."""
    shape, channels = stack.frame_shape, {}
    half = shape[0] // 2, shape[1] // 2
    pairs = [_pairs(tile, sensor, workers) for tile in sample_tiles([stack], _BUDGET)]
    for channel, tiles in zip((0, 2), zip(*pairs, strict=True), strict=True):
        small, grid = estimate_tiles(tiles, half, 0, False, workers), grid_over(half)
        own = small.channels.get(1, ChannelModel(trusted=False))
        errors = {name: (v := getattr(own, name)) and 2 * v for name in ("residual", "uncertainty")}
        coords = 2 * grid + divmod(sensor.site_of(channel), 2)
        field = fit_vectors(coords, 2 * small.displacement(1, grid), shape)
        channels[channel] = replace(channel_of(field, **errors), trusted=own.trusted)
    return LensModel(shape, channels, reference=1)


def estimate_mosaic(
    mosaic: ArrayLike,
    *,
    pattern: Pattern,
    black_level: ArrayLike = 0,
    white_level: float | None = None,
    workers: int | None = None,
) -> LensModel:
    """Measure how far red and blue are displaced from green in a Bayer mosaic.

    Green is interpolated at the red and the blue sites, and each pair is measured as `estimate`
    does it [1]_.

    Parameters
    ----------
    mosaic, pattern, black_level, white_level, workers
        As for `correct_mosaic`. All the frames of a stack go into one fit.

    Returns
    -------
    model : LensModel
        For channels 0 and 2 against 1, in the mosaic's own pixels.

    Warns
    -----
    UserWarning
        If a channel gives too little evidence. The model leaves that channel as it is.

    References
    ----------
    .. [1] B. D. Lucas and T. Kanade, "An Iterative Image Registration Technique with an
           Application to Stereo Vision", IJCAI 1981.

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10, encoding="linear")
    >>> fringed = chromab.simulate.add_lateral_shift(board, shift=(2, -1), encoding="linear")
    >>> model = chromab.estimate_mosaic(chromab.simulate.bayer(fringed), pattern="RGGB")
    >>> round(model.corner_shift(0), 1), round(model.corner_shift(2), 1)
    (2.0, -1.0)
    """
    stack, sensor = as_mosaic(mosaic, pattern, black_level, white_level)
    return warn_if_untrusted(measure(stack, sensor, resolve_workers(workers)))
