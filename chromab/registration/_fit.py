"""Fit a displacement field to the shifts of blocks, with only the terms that they support."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.cpu import dispatch
from .._shared.geometry import cells_of, grid_over, middle_of, radius_of, rms_length
from .._shared.images import Array
from .._shared.tiles import Shape
from ..lens.internal import Field
from . import _fit_cy
from ._evidence import Evidence, Function

_CELLS = 6  # along each side, which the jackknife leaves out in turn
_LEAST_SCATTER = 0.004  # px; no block is measured better
_FARTHEST_CENTER = 4  # half diagonals
_FIRST_STEP, _DELTA = 0.7, 1e-5  # likewise: of the search for the centre, and of its derivatives
_MAX_STEPS, _TOLERANCE = 30, 1e-3  # the latter is a share of the squared error


class FieldFit(NamedTuple):
    """A field, the scatter of the blocks round it, and its standard error, in pixels."""

    field: Field
    residual: float
    uncertainty: float  # as RMS over the frame
    error: Function
    covariance: Array  # of the terms
    weights: Array  # of the measurements


def _as_field(terms: Array, center: Array, radius: float) -> Field:
    down, across = terms[:2].tolist()
    zoom, turn, stretch, skew, bend_y, bend_x, *higher = (terms[2:] / radius).tolist()
    return Field(
        (float(center[0]), float(center[1])),
        radius,
        (zoom, *higher),
        ((stretch, skew + turn, down), (skew - turn, -stretch, across)),
        (bend_y / radius, bend_x / radius),
    )


def _basis(coords: Array, center: ArrayLike, radius: float) -> Array:
    return np.asarray(dispatch(_fit_cy).basis(np.ascontiguousarray((coords - center) / radius)))


def standard_error(field: Field, covariance: Array, coords: Array) -> Array:
    """Return that of a fitted field by position, from the covariance of its terms."""
    rows = _basis(coords, field.center, field.radius).reshape(-1, len(covariance))
    squares = np.einsum("nt,nt->n", rows @ covariance, rows)
    return np.asarray(np.sqrt(np.abs(squares[::2] + squares[1::2])))


def fit_field(shifts: Evidence, shape: Shape, start: Field, pixel: float = 1) -> FieldFit:
    """Refine `start` by reweighted least squares. `pixel` is the size of one at this level."""
    middle, radius, kernel = np.array(middle_of(shape)), radius_of(shape), dispatch(_fit_cy)
    terms, residual, covariance, weights = kernel.refine(
        np.ascontiguousarray((shifts.coords - middle) / radius),
        shifts.directions,
        shifts.values,
        np.ascontiguousarray(shifts.variances),
        shifts.errors(start),
        _LEAST_SCATTER * pixel,
    )
    field = _as_field(np.array(terms), middle, radius)
    error = partial(standard_error, field, covariance)
    uncertainty = float(np.sqrt(np.mean(error(grid_over(shape, 7)) ** 2)))
    return FieldFit(field, residual, uncertainty, error, covariance, weights)


def jackknife(fit: FieldFit, shifts: Evidence) -> Array:
    """Return the covariance that shows when each part of the evidence is left out in turn.

    Unlike the fit's own, it has the error that all the blocks of one object share.
    """
    cells = cells_of(shifts.coords, _CELLS) @ (_CELLS, 1)
    basis = _basis(shifts.coords, fit.field.center, fit.field.radius)
    design = np.einsum("nkt,nk->nt", basis, shifts.directions)
    rows = np.column_stack([design, shifts.errors(fit.field)]) * np.sqrt(fit.weights)[:, None]
    parts = np.split(rows[cells.argsort(kind="stable")], np.bincount(cells).cumsum()[:-1])
    sums = np.array([own[:, :-1].T @ own for own in parts])
    changes = np.linalg.solve(np.linalg.inv(fit.covariance) - sums[..., :-1], sums[..., -1:])
    return np.asarray(changes[..., 0].T @ changes[..., 0])


def _least_squares(errors: Callable[[Array], Array], point: Array) -> Array:
    """Take Gauss-Newton steps within a trust radius. SciPy's would take long to import."""
    radius, left = _FIRST_STEP, errors(point)
    for _ in range(_MAX_STEPS):
        slopes = np.array([errors(point + _DELTA * x) - left for x in np.eye(len(point))]) / _DELTA
        full = np.linalg.lstsq(slopes.T, -left)[0]
        while True:
            step = full * min(radius / (np.linalg.norm(full) + 1e-30), 1)
            trial, radius = errors(point + step), float(np.linalg.norm(step))
            if trial @ trial < left @ left:
                break
            if (radius := radius / 4) < _DELTA:
                return point
        point, radius, last, left = point + step, 2 * radius, left, trial
        if left @ left > (1 - _TOLERANCE) * (last @ last):
            break
    return point


def recentered(field: Field, shape: Shape) -> Field:
    """Return the same field as a radial one about its own centre, plus a small affine term."""
    if not any(field.quadratic) and not any(row[2] for row in field.affine):
        return field
    coords, radius = grid_over(shape), field.radius
    describe = partial(dispatch(_fit_cy).describe, (coords - field.center) / radius, field(coords))

    def errors(offset: Array) -> Array:
        offset = offset.clip(-_FARTHEST_CENTER, _FARTHEST_CENTER)
        return np.concatenate([describe(*offset)[1], 1e-4 * offset])

    starts = [np.zeros(2), -np.array([row[2] for row in field.affine]) / radius]
    starts[1] /= field.radial[0] or np.inf
    starts.append(-np.array(field.quadratic) * radius / (field.radial[2] or np.inf))
    starts = [start.clip(1 - _FARTHEST_CENTER, _FARTHEST_CENTER - 1) for start in starts]
    start = min(starts, key=lambda offset: rms_length(errors(offset)))
    offset = _least_squares(errors, start).clip(-_FARTHEST_CENTER, _FARTHEST_CENTER)
    return _as_field(np.array(describe(*offset)[0]), field.center + offset * radius, radius)


def fit_vectors(coords: Array, vectors: Array, shape: Shape) -> Field:
    """Return the field that comes closest to exact displacements."""
    middle, radius = np.array(middle_of(shape)), radius_of(shape)
    design = _basis(coords, middle, radius)
    terms = np.linalg.lstsq(design.reshape(vectors.size, -1), vectors.ravel())[0]
    return recentered(_as_field(np.where(np.abs(terms) < 1e-9, 0, terms), middle, radius), shape)


def fit_radial(field: Field, shape: Shape, terms: int = 4) -> Field:
    """Return the closest field that is purely radial about the frame's middle."""
    coords, middle, radius = grid_over(shape, 33), middle_of(shape), radius_of(shape)
    offsets = coords - middle
    powers = (np.hypot(*offsets.T) / radius)[:, None, None] ** np.arange(terms)
    design = (offsets[..., None] * powers).reshape(-1, terms)
    radial = np.linalg.lstsq(design, field(coords).ravel())[0]
    return Field(middle, radius, tuple(np.pad(radial, (0, 4 - terms)).tolist()))
