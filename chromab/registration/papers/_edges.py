"""Strong edges that all three channels share, and their ringing (Kang 2007, 3.5 and 3.6)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi
from scipy import optimize

from ..._kernels import planes
from ..._kernels.bits import beside, grown_words, packed, unpacked
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import evaluate
from ..._shared.geometry import Pair
from ..._shared.images import Array, as_rgb
from ..._shared.tiles import Tile
from ..._shared.workers import resolve_workers
from ...lens.internal import unsharpen
from . import _parametric_cy

CELL = 16  # px; edges are sampled in cells of this side
MARGIN = 32  # px of context round each cell
_MAX_CELLS = 200
_SAMPLE = 2**20  # pixels that tell how strong the strongest edges are
_NEARBY = 2  # px
_SLOPE_REACH = 4  # px
_GAP, _FLANK = 2, 9  # epsilon and xi
_SHARPENING_BOUNDS = (0.5, 4.0), (0.0, 1.0)  # Eq. 7 holds for amounts under 1


@dataclass(frozen=True)
class EdgeCells:
    """Cells with their margins, each from a different part of the frame."""

    origins: Array  # (patch, 2), in the frame
    planes: Array  # (channel, patch, row, column), scaled to a span of about 1
    edges: Array  # (patch, row, column); green's shared edge pixels inside the cell


def _edge_strength(plane: Array, workers: int) -> Array:
    """Return the step of the difference of Gaussians where it crosses zero, else 0."""
    # Two blurs in a row add their variances.
    dog = planes.mix_with_blur(
        planes.blur(plane, 1.0, workers), math.sqrt(1.6**2 - 1), -1, 1, workers
    )
    around = [(dog, *step) for step in ((-1, 0), (0, -1), (1, 0), (0, 1))]
    formula = dispatch(_parametric_cy).edge_strength
    return evaluate(formula, workers, center=dog, around=around, out=[plane])[0]


def _strong_edges(plane: Array, workers: int) -> Array:
    """Return a packed mask, without lone pixels."""
    strength = _edge_strength(plane, workers)
    sample = strength[:: -(-strength.size // _SAMPLE) | 1]
    crossings = sample[sample > 0]
    edges = packed(
        strength > np.float32(0.3 * np.quantile(crossings, 0.999) if crossings.size else 0)
    )
    return np.asarray(edges & beside(edges))


def collocated_edges(tile: Tile, workers: int) -> Array:
    """Return green's strong edge pixels that have one of red's and one of blue's nearby."""
    edges = _strong_edges(tile.plane(1, workers), workers)
    for channel in (0, 2):
        edges &= grown_words(_strong_edges(tile.plane(channel, workers), workers), _NEARBY)
    return unpacked(edges, tile.pixels.shape[1])


def parametric_regions(
    image: ArrayLike,
    *,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    """Find the strong edges that all channels share, on which `estimate_parametric` rests [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    data_range, channel_axis, workers
        As for `estimate_parametric`.

    Returns
    -------
    regions : ndarray of bool and shape (..., M, N)

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab
    >>> print(chromab.parametric_regions(chromab.simulate.edge((9, 20))).sum(axis=1))
    [1 1 1 1 1 1 1 1 1]
    """
    stack, workers = as_rgb(image, channel_axis, data_range), resolve_workers(workers)
    tiles = (Tile(frame, (0, 0), stack.data_range) for (frame,) in stack.frames())
    regions = [collocated_edges(tile, workers) for tile in tiles]
    return np.reshape(regions, stack.channels_last().shape[:-1])


def _best_cells(edges: Array, most: int) -> list[tuple[int, int]]:
    """Return the corner of the cell with the most edge pixels in each part of a grid."""
    down, across = (length // CELL for length in edges.shape)
    counts = edges[: down * CELL, : across * CELL].reshape(down, CELL, across, CELL)
    counts = counts.sum(1, np.uint8).sum(2, int)
    counts[:1] = counts[-1:] = counts[:, :1] = counts[:, -1:] = 0  # their context is made up
    rows, cols = np.nonzero(counts >= CELL // 2)
    order = np.argsort(-counts[rows, cols], kind="stable")
    rows, cols = rows[order], cols[order]
    for side in range(1, max(down, across, 1) + 1):
        _, best = np.unique(rows // side * across + cols // side, return_index=True)
        if len(best) <= most:
            break
    return list(zip((CELL * rows[best]).tolist(), (CELL * cols[best]).tolist(), strict=True))


def _with_margin(pixels: Array, top: int, left: int) -> Array:
    """Return a cell with its margin, in which the frame's edge repeats."""
    pads = [
        (max(MARGIN - start, 0), max(start + CELL + MARGIN - length, 0))
        for start, length in zip((top, left), pixels.shape, strict=False)
    ]
    part = pixels[tuple(slice(max(at - MARGIN, 0), at + CELL + MARGIN) for at in (top, left))]
    return np.pad(part, [*pads, (0, 0)], mode="edge") if any(map(any, pads)) else part


def sample_edge_cells(tiles: Sequence[Tile], workers: int) -> EdgeCells | None:
    """Return a bounded sample of the collocated edges, or None if there are none."""
    origins, pixels, masks = [], [], []
    for tile in tiles:
        edges = collocated_edges(tile, workers)
        for top, left in _best_cells(edges, math.ceil(_MAX_CELLS / len(tiles))):
            patch = Tile(_with_margin(tile.pixels, top, left), (0, 0), tile.data_range)
            origins.append(np.add(tile.origin, (top - MARGIN, left - MARGIN)))
            pixels.append([patch.plane(channel, 1) for channel in range(3)])
            masks.append(np.pad(edges[top : top + CELL, left : left + CELL], MARGIN))
    if not origins:
        return None
    values: Array = np.ascontiguousarray(np.swapaxes(pixels, 0, 1))
    return EdgeCells(np.array(origins), values / np.ptp(values), np.array(masks))


def estimate_sharpening(cells: EdgeCells, workers: int) -> Pair | None:
    """Return the (sigma, amount) whose inverse leaves the least ringing, if any ringing goes."""
    patch, row, col = np.nonzero(cells.edges)
    rim = MARGIN - _SLOPE_REACH
    near = np.s_[:, rim:-rim, rim:-rim]
    down, across = (
        ndi.gaussian_filter(cells.planes[1][near], (0, 1, 1), order=order)[cells.edges[near]]
        for order in ((0, 1, 0), (0, 0, 1))
    )
    steep = np.abs(down) > np.abs(across)
    flank = np.arange(_GAP, _GAP + _FLANK + 1)
    steps = np.array([-flank, flank])[..., None]  # (side, step, edge pixel)
    places = np.ravel_multi_index(
        (patch, row + steps * steep, col + steps * ~steep), cells.edges.shape
    )

    def ringing(values: Array) -> Array:
        profiles = values.reshape(3, -1)[:, places]
        means = profiles.mean(axis=2)
        return np.asarray(profiles.std(axis=2).sum(1) / (np.abs(means[:, 0] - means[:, 1]) + 1e-6))

    # Across a thin line the two means are equal, and one such profile would outweigh all others.
    steps_only = ringing(cells.planes).max(axis=0) < 0.5
    if np.count_nonzero(steps_only) < 2 * CELL:
        return None
    places = places[..., steps_only]
    # Any blur lowers the cost of mere noise, so the average edge must overshoot.
    profiles = cells.planes.reshape(3, -1)[:, places]
    jumps = profiles[:, 1, -1] - profiles[:, 0, -1]
    average = np.sum((profiles[:, 1] - profiles[:, 0]) * jumps[:, None], axis=(0, 2))
    if average[: _FLANK // 2].max() < 1.02 * average[_FLANK // 2 :].mean():
        return None

    def cost(pair: Array) -> float:
        sigma, amount = pair.tolist()
        left = ringing(unsharpen(cells.planes, sigma, amount, workers)).mean()
        # The cost has a level valley. Eq. 7 is most exact at its end with the smaller amount.
        return float(left * (1 + amount / 4))

    best = optimize.minimize(
        cost,
        (2, 0.3),
        method="Nelder-Mead",
        bounds=_SHARPENING_BOUNDS,
        options={"initial_simplex": [(2, 0.3), (1.2, 0.3), (2, 0.1)], "xatol": 0.02, "maxfev": 60},
    )
    if best.x[1] < 0.02 or best.fun > 0.95 * cost(np.array([1, 0])):
        return None
    return float(best.x[0]), float(best.x[1])
