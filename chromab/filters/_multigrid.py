"""Solve Poisson's equation inside a mask, with zero outside it and no flux across the frame's edge.

Gauss-Seidel alone needs as many sweeps as the widest region has pixels. Here it is the smoother of
a multigrid cycle, and that cycle preconditions conjugate gradients, which absorbs what the coarse
grids get wrong about a ragged mask. The work then grows in step with the masked pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.bits import packed, unpacked
from .._kernels.cpu import dispatch
from .._shared.images import Array
from . import _grid_cy, _multigrid_cy

_BLOCK = 16  # cells, as in blocks.pxd
_CACHE_LINE = 64  # bytes


class Layout(NamedTuple):
    """Which blocks of a grid are stored; see blocks.pxd."""

    firsts: Array
    starts: Array


class Solution(NamedTuple):
    """Values as (colour, block, index), a constant to add everywhere, and the estimated error."""

    layout: Layout
    values: Array
    constant: float
    error: float


def borrow(spare: Array, shape: tuple[int, ...], dtype: type) -> Array:
    """Return an empty array, in the memory of `spare` if it fits there."""
    skip, size = -spare.ctypes.data % _CACHE_LINE, math.prod(shape) * np.dtype(dtype).itemsize
    if spare.flags.c_contiguous and skip + size <= spare.nbytes:
        return np.ndarray(shape, dtype, spare.reshape(-1).view(np.uint8), skip)
    return np.empty(shape, dtype)


def new_source(shape: tuple[int, ...]) -> Array:
    """Return zeros for every cell of a frame, as (colour, row, index)."""
    return np.zeros((2, shape[0], -(-shape[1] // (2 * _BLOCK)) * _BLOCK), np.float32)


def _grid(
    cells: Array, layout: Layout, finest: bool, alone: bool, workers: int
) -> _multigrid_cy.Grid:
    kernel, coarser = dispatch(_grid_cy), None
    diagonal, wider = kernel.conductances(cells, layout, finest)
    if cells.size > 1 and not alone:
        coarser = _grid(wider, Layout(*kernel.find_blocks(wider)), False, False, workers)
    grid: _multigrid_cy.Grid = dispatch(_multigrid_cy).Grid(layout, diagonal, coarser, workers)
    return grid


def _gauss_seidel(
    grid: _multigrid_cy.Grid, source: Array, values: Array, tolerance: float, max_num_iter: int
) -> float:
    """Sweep until a sweep changes no cell by more than `tolerance`. Return the last change."""
    for _ in range(max_num_iter):
        before = values.copy()
        grid.relax(source, before, values)
        if (change := float(np.abs(values - before).max())) <= tolerance:
            break
    return change


class Problem:
    """``-laplacian(x) = source`` inside a mask. It keeps only the blocks that the mask touches.

    `source` comes from `new_source`, must have no views, and is taken over.
    """

    def __init__(self, mask: Array, source: Array) -> None:
        self._shape, self._floating = mask.shape, bool(mask.all())
        if self._floating:  # nothing fixes the constant: hold one pixel, and keep the mean
            mask = mask.copy()
            mask[0, 0] = False
        kernel, cells = dispatch(_grid_cy), np.ascontiguousarray(mask).view(np.uint8)
        self._layout = layout = Layout(*kernel.find_blocks(cells))
        kernel.compact(source, layout)
        source.resize((2, len(layout.starts), _BLOCK), refcheck=False)
        self._source, self._mask = source, packed(cells)

    def solve(
        self, tolerance: float, max_num_iter: int, plain: bool, spare: Array, workers: int
    ) -> Solution:
        """Use the problem up, and perhaps the values of `spare`. A small error is given as 0.

        If `plain`, use Gauss-Seidel alone.
        """
        source, layout = self._source, self._layout
        if not source.size:
            return Solution(layout, source, 0, 0)
        cells = unpacked(self._mask, self._shape[1]).view(np.uint8)
        grid = _grid(cells, layout, True, plain, workers)
        del cells
        values = np.zeros(source.shape, np.float32)
        if plain:
            error = _gauss_seidel(grid, source, values, tolerance, max_num_iter)
        else:
            workspace = borrow(spare, (grid.workspace, _BLOCK), np.float32)
            error = grid.solve(source, values, workspace, tolerance, max_num_iter)
        mean = values.sum(dtype=np.float64) / math.prod(self._shape) if self._floating else 0
        return Solution(layout, values, -float(mean), error if error > tolerance else 0)
