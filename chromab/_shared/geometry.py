"""Positions in a frame."""

import functools
import math

import numpy as np

from .images import Array
from .tiles import Shape

Pair = tuple[float, float]

_DIRECTIONS = np.sin(np.pi / 16 * np.arange(32) + np.array([[0], [np.pi / 2]]))


def middle_of(shape: Shape) -> Pair:
    """Return the position of a frame's middle."""
    return (shape[0] - 1) / 2, (shape[1] - 1) / 2


def radius_of(shape: Shape) -> float:
    """Return the distance at which r is 1: half the diagonal."""
    return math.hypot(*shape) / 2


@functools.lru_cache(maxsize=16)
def _grid_over(rows: int, cols: int, count: int) -> Array:
    axes = np.meshgrid(*(np.linspace(0, n - 1, count) for n in (rows, cols)), indexing="ij")
    return np.column_stack([axis.ravel() for axis in axes])


def grid_over(shape: Shape, count: int = 13) -> Array:
    """Return ``count**2`` positions that cover a frame evenly, corners included."""
    return _grid_over(*shape, count).copy()


def rms_length(vectors: Array) -> float:
    """Return the root mean square length of (N, 2) vectors."""
    return math.sqrt(2 * np.square(vectors).sum() / vectors.size)


def cells_of(coords: Array, side: int) -> Array:
    """Return each position's (row, column) in a grid of so many cells a side over all of them."""
    unit = (coords - coords.min(axis=0)) / (np.ptp(coords, axis=0) + 1e-6)
    return np.asarray((unit * side).astype(int))


def outline_of(points: Array) -> Array:
    """Return the points that reach farthest in some directions, which outline their convex hull."""
    extremes = (points @ _DIRECTIONS).argmax(axis=0) if len(points) else np.zeros(0, int)
    return points[list(dict.fromkeys(extremes.tolist()))]


def is_within(coords: Array, outline: Array, margin: float) -> Array:
    """Tell which positions lie in an outline, or no farther than about `margin` from it."""
    return np.asarray(np.all(coords @ _DIRECTIONS <= (outline @ _DIRECTIONS).max(0) + margin, -1))
