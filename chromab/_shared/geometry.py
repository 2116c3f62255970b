"""Positions in a frame."""

import numpy as np

from .images import Array
from .tiles import Shape

Pair = tuple[float, float]


def middle_of(shape: Shape) -> Pair:
    """Return the position of a frame's middle."""
    return (shape[0] - 1) / 2, (shape[1] - 1) / 2


def radius_of(shape: Shape) -> float:
    """Return the distance at which r is 1: half the diagonal."""
    return float(np.hypot(*shape)) / 2


def grid_over(shape: Shape, count: int = 13) -> Array:
    """Return ``count**2`` positions that cover a frame evenly, corners included."""
    rows, cols = np.meshgrid(*(np.linspace(0, n - 1, count) for n in shape), indexing="ij")
    return np.column_stack([rows.ravel(), cols.ravel()])


def rms_length(vectors: Array) -> float:
    """Return the root mean square length of (N, 2) vectors."""
    return float(np.sqrt(2 * np.mean(np.square(vectors))))
