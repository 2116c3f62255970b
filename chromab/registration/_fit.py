"""Fit a displacement field to the shifts of blocks, with only the terms that they support."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._kernels.cpu import dispatch
from .._shared.geometry import Pair, cells_of, grid_over, middle_of, radius_of
from .._shared.images import Array
from .._shared.tiles import Shape
from ..lens.internal import Field
from . import _fit_cy
from ._evidence import Evidence, Function

_CELLS = 6  # along each side, which the jackknife leaves out in turn
_LEAST_SCATTER = 0.004  # px; no block is measured better


class FieldFit(NamedTuple):
    """A field, the scatter of the blocks round it, and its standard error, in pixels."""

    field: Field
    residual: float
    uncertainty: float  # as RMS over the frame
    error: Function
    covariance: Array  # of the terms
    weights: Array  # of the measurements


def _as_field(terms: Sequence[float], center: Pair, radius: float) -> Field:
    down, across = terms[:2]
    zoom, turn, stretch, skew, bend_y, bend_x, *higher = (term / radius for term in terms[2:])
    return Field(
        center,
        radius,
        (zoom, *higher),
        ((stretch, skew + turn, down), (skew - turn, -stretch, across)),
        (bend_y / radius, bend_x / radius),
    )


def _basis(coords: Array, center: Pair, radius: float) -> Array:
    return np.asarray(dispatch(_fit_cy).basis(np.asarray(coords, float), *center, radius))


@lru_cache(16)
def _moments(shape: Shape) -> Array:
    """Return the mean products of the terms' displacements over a frame."""
    rows = _basis(grid_over(shape, 7), middle_of(shape), radius_of(shape))
    return np.asarray(np.einsum("nki,nkj->ij", rows, rows) / len(rows))


def standard_error(field: Field, covariance: Array, coords: Array) -> Array:
    """Return that of a fitted field by position, from the covariance of its terms."""
    rows = _basis(coords, field.center, field.radius).reshape(-1, len(covariance))
    squares = np.einsum("nt,nt->n", rows @ covariance, rows)
    return np.asarray(np.sqrt(np.abs(squares[::2] + squares[1::2])))


def fit_field(shifts: Evidence, shape: Shape, start: Field, pixel: float = 1) -> FieldFit:
    """Refine `start` by reweighted least squares. `pixel` is the size of one at this level."""
    middle, radius = middle_of(shape), radius_of(shape)
    terms, residual, covariance, weights = dispatch(_fit_cy).refine(
        shifts.coords,
        *middle,
        radius,
        shifts.directions,
        shifts.values,
        np.ascontiguousarray(shifts.variances),
        shifts.errors(start),
        _LEAST_SCATTER * pixel,
    )
    field = _as_field(terms, middle, radius)
    error = partial(standard_error, field, covariance)
    uncertainty = math.sqrt(abs(np.vdot(covariance, _moments(tuple(shape)))))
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


def recentered(field: Field, shape: Shape) -> Field:
    """Return the same field as a radial one about its own centre, plus a small affine term."""
    if not any(field.quadratic) and not any(row[2] for row in field.affine):
        return field
    coords, radius = grid_over(shape), field.radius
    places = np.hstack([(coords - field.center) / radius, field(coords)])
    zoom, cubic = (field.radial[k] or math.inf for k in (0, 2))
    by_offset = -field.affine[0][2] / radius / zoom, -field.affine[1][2] / radius / zoom
    by_bend = -field.quadratic[0] * radius / cubic, -field.quadratic[1] * radius / cubic
    (y, x), terms = dispatch(_fit_cy).recenter(places, [(0, 0), by_offset, by_bend])
    return _as_field(terms, (field.center[0] + y * radius, field.center[1] + x * radius), radius)


def fit_vectors(coords: Array, vectors: Array, shape: Shape) -> Field:
    """Return the field that comes closest to exact displacements."""
    middle, radius = middle_of(shape), radius_of(shape)
    design = _basis(coords, middle, radius)
    terms = np.linalg.lstsq(design.reshape(vectors.size, -1), vectors.ravel())[0]
    return recentered(
        _as_field(np.where(np.abs(terms) < 1e-9, 0, terms).tolist(), middle, radius), shape
    )


def fit_radial(field: Field, shape: Shape, terms: int = 4) -> Field:
    """Return the closest field that is purely radial about the frame's middle."""
    coords, middle, radius = grid_over(shape, 33), middle_of(shape), radius_of(shape)
    offsets = coords - middle
    powers = (np.hypot(*offsets.T) / radius)[:, None, None] ** np.arange(terms)
    design = (offsets[..., None] * powers).reshape(-1, terms)
    radial = np.linalg.lstsq(design, field(coords).ravel())[0]
    return Field(middle, radius, tuple(np.pad(radial, (0, 4 - terms)).tolist()))
