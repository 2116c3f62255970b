"""Remove the fringe that a warp leaves in a picture whose channels were mixed.

What is left follows luma's slope along the lens's displacement. It is found by regression at a few
scales, and taken from chroma at constant luma.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._shared import planes
from .._shared.images import Array
from ..lens._model import LensModel
from ._region import Region
from ._tiles import CELL, LUMA, Tile, blur, each, mix, tiles_of

_SCALES = (0.7, 1.6, 3.5)  # px
_MAX_TILES = 24
_MIN_EXPLAINED = 0.015
_LEFTOVER = 0.1  # of the correction's energy that a mixed picture keeps as fine false colour
REACH = 24


@dataclass(frozen=True)
class Residue:
    """The regression's weights, as (chroma, field, scale), and the share that they explain."""

    weights: Array
    explained: float


def _fields(region: Region, model: LensModel) -> Array:
    """Return red's and blue's displacement as coarse maps of (field, axis, *cells)."""
    cells = np.moveaxis(np.indices([-(-length // CELL) for length in region.shape]), 0, -1)
    coords = cells * CELL + (CELL - 1) / 2 + region.window.origin
    return np.moveaxis(np.array([model.displacement(c, coords) for c in (0, 2)], np.float32), -1, 1)


def _slope(plane: Array, axis: int) -> Array:
    result = np.zeros_like(plane)
    values, out = (plane.T, result.T) if axis else (plane, result)
    np.subtract(values[2:], values[:-2], out=out[1:-1])
    return result


def _features(luma: Array, fields: Array, tile: Tile) -> Array:
    """Return luma's slope along each field at each scale."""
    shifts = [[tile.expand(part) for part in field] for field in fields]
    features = np.empty((len(fields), len(_SCALES), *luma.shape), np.float32)
    for k, scale in enumerate(_SCALES):
        smooth = blur(luma, scale)
        slopes = _slope(smooth, 0), _slope(smooth, 1)
        for out, (down, across) in zip(features[:, k], shifts, strict=True):
            np.multiply(slopes[0], down, out=out)
            out += slopes[1] * across
    return features.reshape(-1, *luma.shape)


def find_residue(regions: Sequence[Region], model: LensModel, workers: int) -> Residue | None:
    """Regress the detail of chroma on the features."""

    def measure(item: tuple[Region, Array, Tile]) -> Array:
        region, fields, tile = item
        levels = planes.encoded(region.read(tile.outer))
        both = np.concatenate([_features(mix(LUMA, levels), fields, tile), levels[::2] - levels[1]])
        detail = planes.blur(both, 0.8, 1, step=2)
        detail -= blur(detail, 3)
        # Much chroma detail means true colour, which should not steer the fit.
        detail /= np.sqrt(blur(detail[-2] ** 2 + detail[-1] ** 2, 3) + 9)
        rows = detail[:, 3:-3, 3:-3].reshape(len(detail), -1)
        return np.asarray(np.einsum("in,jn->ij", rows, rows), float)

    items = [
        (region, fields, tile)
        for region, fields in ((region, _fields(region, model)) for region in regions)
        for tile in tiles_of(region.shape, 0, 200)
    ]
    picks = np.random.default_rng(0).permutation(len(items))[:_MAX_TILES]
    sums = np.sum(each(measure, [items[i] for i in picks], workers), axis=0)
    normal, pull = sums[:-2, :-2], sums[:-2, -2:]
    weights = np.linalg.solve(normal + (1e-4 * normal.trace() + 1e-9) * np.eye(len(pull)), pull)
    explained = float(np.sum(weights * pull) / (sums[-2:, -2:].trace() + 1e-9))
    return Residue(weights.T, explained) if explained > _MIN_EXPLAINED else None


def _fine_false_color(luma: Array, chroma: Array, correction: Array) -> Array:
    """Return the fine chroma that luma does not explain, up to a share of the correction so far."""
    luma_mean, chroma_mean = blur(luma, 1.5), blur(chroma, 1.5)
    slope = blur(chroma * luma, 1.5) - chroma_mean * luma_mean
    slope /= np.maximum(blur(luma * luma, 1.5) - luma_mean * luma_mean, 0) + 20
    loose = chroma - blur(slope, 1.5) * luma - blur(chroma_mean - slope * luma_mean, 1.5)
    expected, found = (blur(x[0] * x[0] + x[1] * x[1], 2) for x in (correction, loose))
    return np.asarray(loose * np.minimum(_LEFTOVER * expected / (found + 1e-3), 1))


def remove_residue(region: Region, model: LensModel, residue: Residue | None) -> None:
    """Subtract the regression, if there is one, and then the fine false colour."""
    fields = _fields(region, model)

    def stage(tile: Tile) -> Array:
        levels = planes.encoded(region.read(tile.outer))
        original = region.original_levels(tile.outer)
        luma, chroma = mix(LUMA, levels), levels[::2] - levels[1]
        if residue:
            features = _features(luma, fields, tile)
            chroma -= [mix(weights, features) for weights in residue.weights]
        chroma -= _fine_false_color(luma, chroma, original[::2] - original[1] - chroma)
        levels[1] = luma - mix(LUMA[::2], chroma)
        levels[::2] = levels[1] + chroma
        return planes.decoded(levels)

    region.update(stage, REACH)
