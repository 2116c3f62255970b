"""Remove what never passed the lens. It lies alike in all channels, and would feign no shift."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import evaluate
from ..._shared.images import Array
from . import _artefacts_cy

CELL = 4  # px; margins are found in such squares
_SPIKE = 3.5  # times the neighbours' range; a spot with a sigma of 0.7 px reaches 2.8
_NEIGHBOURS = (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)
_MARGIN_RUN = 24  # px along a side, at least
_FLAT_SHARE = 0.6  # of the other cells; with more, zeros are the picture's own black
_STRIPE_SAMPLES = 64  # in each half of a column
_STRIPES_ALIKE = 0.5  # the correlation between the halves
_SHARED_NOISE = 0.05  # the correlation of the channels' finest detail


class Clean(NamedTuple):
    """A plane of float32, and which of its cells are margin, if any are."""

    plane: Array
    margin: Array | None


def _touches_zeros(plane: Array) -> bool:
    sides = plane[0], plane[-1], plane[:, 0], plane[:, -1]
    runs = (ndi.minimum_filter1d(side == 0, _MARGIN_RUN, mode="constant") for side in sides)
    return any(run.any() for run in runs)


def _margin(plane: Array, workers: int) -> Array | None:
    """Return the cells in or beside a field of zeros that reaches the border."""
    if not _touches_zeros(plane):
        return None
    low, high = (f(plane, CELL // 2, workers, step=CELL) for f in (planes.minimum, planes.maximum))
    labels, _ = ndi.label((low == 0) & (high == 0))
    outer = np.unique(np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]))
    margin = np.isin(labels, outer[outer > 0])
    # Beside a margin the picture starts at once. Few counts on black have zeros all over.
    if margin.all() or np.mean((low == high)[~margin] | (low[~margin] == 0)) > _FLAT_SHARE:
        return None
    return np.asarray(ndi.binary_dilation(margin, np.ones((3, 3)), 2)) if margin.any() else None


def has_margin(pixels: Array) -> bool:
    """Tell a zero-filled margin from a photograph's black, which lies here and there too."""
    margin = _margin(planes.read_plane(pixels, 1), 1) if _touches_zeros(pixels) else None
    return margin is not None and bool(pixels[~at_pixels(margin, pixels.shape)].all())


def at_pixels(cells: Array, shape: tuple[int, ...]) -> Array:
    """Enlarge a map of cells."""
    return cells.repeat(CELL, 0).repeat(CELL, 1)[: shape[0], : shape[1]]


def _fill(plane: Array, margin: Array, workers: int) -> None:
    """Continue the picture smoothly into the margin, so that its edge does not show."""
    level = planes.box_mean(plane, CELL // 2, workers, step=CELL)
    sums, counts = planes.blur(np.array([level * ~margin, ~margin]), 2, workers)
    if not margin.all():
        nearest = ndi.distance_transform_edt(margin, return_distances=False, return_indices=True)
        smooth = planes.blur((sums / np.maximum(counts, 1e-6))[tuple(nearest)], 2, workers)
        np.copyto(plane, at_pixels(smooth, plane.shape), where=at_pixels(margin, plane.shape))


def _remove_stripes(plane: Array) -> None:
    """Subtract the offset of each column, if the upper and the lower half agree on it."""
    if min(plane.shape) < 2 * _MARGIN_RUN:
        return
    step = max(len(plane) // (2 * _STRIPE_SAMPLES), 1)
    halves = np.array([np.median(half, axis=0) for half in np.array_split(plane[::step], 2)])
    halves -= ndi.median_filter(halves, (1, 9), mode="nearest")
    # By their signs, so that a few long edges in the picture do not count.
    if np.mean(np.sign(halves[0]) * np.sign(halves[1])) > _STRIPES_ALIKE * 2 / np.pi:
        plane -= halves.mean(axis=0)


def despiked(plane: Array, workers: int) -> Array:
    """Return the plane without hot and dead pixels."""
    formula, around = dispatch(_artefacts_cy).despike, [(plane, *step) for step in _NEIGHBOURS]
    return evaluate(formula, workers, center=plane, around=around, factor=_SPIKE)[0]


def _from_half(plane: Array, parity: int) -> Array:
    padded, plane = np.pad(plane, 1, "reflect"), plane.copy()
    means = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    for row in range(2):
        plane[row::2, (row + parity) % 2 :: 2] = means[row::2, (row + parity) % 2 :: 2]
    return plane


def without_shared_noise(ours: list[Array], theirs: list[Array]) -> tuple[list[Array], ...]:
    """If the channels' finest detail is alike, give each only its own squares of a chessboard."""
    parts = (x[len(x) // 4 :, x.shape[1] // 4 :][:256, :256] for x in (ours[0], theirs[0]))
    a, b = (np.sign(np.diff(np.diff(part, 2, axis=0), 2, axis=1)) for part in parts)
    if not (a.size and np.mean(a * b) > _SHARED_NOISE):
        return ours, theirs
    return [_from_half(x, 0) for x in ours], [_from_half(x, 1) for x in theirs]


def cleaned(plane: Array, workers: int) -> Clean:
    """Return the plane without hot pixels, stripes and margins."""
    margin, plane = _margin(plane, workers), despiked(plane, workers)
    if margin is not None:
        _fill(plane, margin, workers)
    for view in plane, plane.T:
        _remove_stripes(view)
    return Clean(plane, margin)
