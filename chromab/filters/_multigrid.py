"""Solve Poisson's equation inside a mask, with zero outside it and no flux across the frame's edge.

Gauss-Seidel alone needs as many sweeps as the widest region has pixels. Here it is the smoother of
a multigrid cycle, and that cycle preconditions conjugate gradients, which absorbs what the coarse
grids get wrong about a ragged mask. The work then grows in step with the masked pixels.
"""

from functools import partial

import numpy as np

from .._shared.cpu import dispatch
from .._shared.images import Array
from . import _multigrid_cy

_BLOCK = 16  # cells, as in the kernel
_STEPS = 16  # of a byte, in a unit of conductance
# The wider cell's centre is farther from the boundary: a resistance in series.
_SUMS = np.arange(16 * _STEPS + 1)
_COARSE_LEAK = np.ceil(_SUMS / (1 + _SUMS / (4 * _STEPS))).astype(np.uint8)


def new_array(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    """Return zeros for a grid, as (colour, row, index): a spare block first, and spare rows."""
    return np.zeros((2, shape[0] + 3, (-(-shape[1] // (2 * _BLOCK)) + 1) * _BLOCK), dtype)


def _sum_quads(values: Array) -> Array:
    rows, cols = values.shape
    values = np.pad(values, [(0, rows % 2), (0, cols % 2)]) if (rows | cols) % 2 else values
    pairs = (values[::2] + values[1::2]).view(np.uint16)  # no sum of two overflows a byte
    return np.asarray((pairs >> 8) + (pairs & 255))


def _grid(
    unknown: Array, leaks: Array, finest: bool, workers: int, alone: bool = False
) -> _multigrid_cy.Grid:
    """`leaks` are each unknown's conductance to the fixed cells round it."""
    kernel, coarser = dispatch(_multigrid_cy), None
    kernel.fill_diagonal(np.pad(unknown, 1), leaks, diagonal := new_array(unknown.shape, np.uint8))
    if unknown.size > 1 and not alone:
        wider = (_sum_quads(unknown) > 0).view(np.uint8)
        coarser = _grid(wider, _COARSE_LEAK.take(_sum_quads(leaks)), False, workers)
    grid: _multigrid_cy.Grid = kernel.Grid(diagonal, coarser, finest, workers)
    return grid


def _gauss_seidel(
    grid: _multigrid_cy.Grid, source: Array, solution: Array, tolerance: float, max_num_iter: int
) -> float:
    """Sweep until a sweep changes no cell by more than `tolerance`. Return the last change."""
    for _ in range(max_num_iter):
        before = solution.copy()
        grid.relax(source, solution)
        if (change := float(np.abs(solution - before).max())) <= tolerance:
            break
    return change


def solve(
    mask: Array, source: Array, tolerance: float, max_num_iter: int, plain: bool, workers: int
) -> tuple[Array, float, float]:
    """Solve ``-laplacian(x) = source`` inside the mask, if `plain` by Gauss-Seidel alone.

    `source` comes from `new_array`, and is overwritten. Return x in that layout, a constant to add
    to it, and its estimated error if that is above `tolerance`.
    """
    solution, unknown = new_array(mask.shape), np.ascontiguousarray(mask).view(np.uint8)
    if floating := mask.all():  # nothing fixes the constant: hold one pixel, and keep the mean
        unknown = unknown.copy()
        unknown[0, 0] = 0
    leaks = dispatch(_multigrid_cy).fine_leaks(np.pad(unknown, 1, constant_values=1))
    grid = _grid(unknown, leaks, True, workers, alone=plain)
    del leaks
    run = partial(_gauss_seidel, grid) if plain else grid.solve
    error = run(source, solution, tolerance, max_num_iter)
    constant = -float(solution.sum(dtype=np.float64)) / mask.size if floating else 0
    return solution, constant, error if error > tolerance else 0
