"""Solve Poisson's equation inside a mask, with zero outside it and no flux across the frame's edge.

Gauss-Seidel alone needs as many sweeps as the widest region has pixels. Here it is the smoother of
a multigrid cycle, and that cycle preconditions conjugate gradients, which absorbs what the coarse
grids get wrong about a ragged mask. The work then grows in step with the masked pixels.
"""

import numpy as np

from .._shared.cpu import dispatch
from .._shared.images import Array
from . import _multigrid_cy
from ._multigrid_cy import Sweep

_BLOCK = 16


def new_array(shape: tuple[int, ...]) -> Array:
    """Return zeros for a grid: a spare row at each end, and whole blocks with a spare column."""
    return np.zeros((shape[0] + 2, (shape[1] // _BLOCK + 1) * _BLOCK), np.float32)


def interior(array: Array, shape: tuple[int, ...]) -> Array:
    """View the cells of an array from `new_array`."""
    return array[1 : shape[0] + 1, : shape[1]]


def _count_neighbours(flags: Array) -> Array:
    padded = np.pad(flags, 1).view(np.uint8)
    return np.asarray(padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:])


def _sum_quads(values: Array) -> Array:
    padded = np.pad(values, [(0, length % 2) for length in values.shape])
    pairs = padded[::2] + padded[1::2]
    return np.asarray(pairs[:, ::2] + pairs[:, 1::2])


class _Grid:
    """One level. `leak` is each unknown's conductance to the fixed cells round it."""

    def __init__(self, unknown: Array, leak: Array, workers: int) -> None:
        self.shape, self.workers = unknown.shape, workers
        self.diagonal = new_array(self.shape)
        interior(self.diagonal, self.shape)[...] = (_count_neighbours(unknown) + leak) * unknown
        used = np.packbits(self.diagonal[1:-1] > 0, axis=1).view(np.uint16)
        self.blocks = np.ascontiguousarray(np.argwhere(used) * (1, _BLOCK), np.int32)
        self.coarser = None
        if unknown.size > 1:
            leak = _sum_quads(leak).astype(np.float32)
            # The wider cell's centre is farther from the boundary: a resistance in series.
            self.coarser = _Grid(_sum_quads(unknown), leak / (1 + leak / 4), workers)
            self.coarse_solution = new_array(self.coarser.shape)
            self.coarse_source = new_array(self.coarser.shape)

    def sweep(self, kind: Sweep, a: Array, b: Array, factor: float = 0) -> tuple[float, float]:
        sums: tuple[float, float] = dispatch(_multigrid_cy).sweep(
            kind, self.blocks, self.diagonal, a, b, factor, self.workers
        )
        return sums

    def cycle(self, solution: Array, source: Array) -> tuple[float, float]:
        """Solve roughly, and return ``solution . source`` and the solution's largest size."""
        self.sweep(Sweep.START, solution, source)
        self.sweep(Sweep.BLACK, solution, source)
        if self.coarser is not None:
            self.coarse_source.fill(0)
            self.sweep(Sweep.RESTRICT, solution, self.coarse_source)
            self.coarser.cycle(self.coarse_solution, self.coarse_source)
            self.sweep(Sweep.PROLONG, solution, self.coarse_solution)
            self.sweep(Sweep.BLACK, solution, source)
        return self.sweep(Sweep.RED, solution, source)


def solve(
    mask: Array, source: Array, tolerance: float, max_num_iter: int, workers: int
) -> tuple[Array, float]:
    """Solve ``-laplacian(x) = source``; return x, and its estimated error if above `tolerance`.

    `source` comes from `new_array`, is zero outside the mask, and is overwritten.
    """
    solution = new_array(mask.shape)
    scale = max(float(source.max()), -float(source.min()))
    if scale < 1e-20:
        return interior(solution, mask.shape), 0
    floating = mask.all()
    if floating:  # nothing fixes the constant: hold one pixel for now, and keep the mean below
        mask = mask.copy()
        mask[0, 0] = source[1, 0] = 0
    source /= scale  # keeps the sums of squares within float32
    tolerance = max(tolerance / scale, 1e-7)

    grid = _Grid(mask, _count_neighbours(~mask) * mask, workers)
    step, direction = new_array(mask.shape), new_array(mask.shape)
    energy, error = grid.cycle(direction, source)
    for _ in range(max_num_iter):
        if error <= tolerance:
            break
        curvature, _ = grid.sweep(Sweep.MULTIPLY, step, direction)
        if curvature <= 0:  # rounding has taken over
            break
        grid.sweep(Sweep.ADD, solution, direction, energy / curvature)
        grid.sweep(Sweep.ADD, source, step, -energy / curvature)
        previous, (energy, error) = energy, grid.cycle(step, source)
        grid.sweep(Sweep.TURN, direction, step, energy / previous)

    solution = interior(solution, mask.shape)
    if floating:
        solution -= solution.mean(dtype=np.float64)
    solution *= scale
    return solution, error * scale if error > tolerance else 0
