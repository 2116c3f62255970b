"""Fit a displacement field to the shifts of blocks, with only the terms that they support."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._shared.cpu import dispatch
from .._shared.geometry import grid_over, middle_of, radius_of, rms_length
from .._shared.images import Array
from .._shared.tiles import Shape
from . import _fit_cy
from ._blocks import Shifts
from ._field import Field

# The terms: offset (2), magnification, rotation, shear (2), decentring (2), and r², r³ and r⁴.
# Those of a group stand or fall together.
_GROUPS = np.array([0, 0, 1, 2, 3, 3, 4, 4, 5, 6, 7], np.intp)
# How sure the evidence for each must be. Every lens has magnification and r³; few have shear.
_DOUBT = np.array([3, 3, 1, 6, 8, 8, 4, 4, 6, 2, 6], float)
_BASIC = _GROUPS <= 1
_WIDE_PRIOR = 50.0**2  # px²
_FARTHEST_CENTER = 4  # half diagonals


class FieldFit(NamedTuple):
    """A field, the scatter of the blocks round it, and its expected error, in pixels."""

    field: Field
    residual: float
    uncertainty: float


def _basis(offsets: Array) -> Array:
    """Return each term's displacement at offsets in half diagonals, as (N, 2, terms)."""
    y, x = offsets.T
    r, one, zero = np.hypot(y, x), np.ones_like(y), np.zeros_like(y)
    down = [one, zero, y, x, y, x, r * r + 2 * y * y, 2 * x * y, r * y, r * r * y, r**3 * y]
    across = [zero, one, x, -y, -x, y, 2 * x * y, r * r + 2 * x * x, r * x, r * r * x, r**3 * x]
    return np.array([down, across]).transpose(2, 0, 1)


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


def _median(values: Array) -> float:
    """Skip the checks of `numpy.median`, which take longer than its work here."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _solve(normal: Array, pull: Array, prior: Array) -> tuple[Array, Array]:
    covariance = np.linalg.inv(normal + np.diag(1 / prior))
    return covariance @ pull, covariance


def _relevance(normal: Array, pull: Array) -> Array:
    """Return each term's prior variance, by MacKay's evidence rule. Unneeded ones get none."""
    prior = np.where(_BASIC, _WIDE_PRIOR, 25 / _DOUBT**2)
    _fit_cy.update_priors(normal, pull, _GROUPS, _DOUBT, 4 * _WIDE_PRIOR, prior)
    return prior


def fit_field(shifts: Shifts, shape: Shape, start: Field, pixel: float = 1) -> FieldFit:
    """Refine `start` by reweighted least squares. `pixel` is the size of one at this level."""
    middle, radius = np.array(middle_of(shape)), radius_of(shape)
    # BLAS is avoided: its threads would go on spinning while the kernels need the cores.
    down, across = _basis((shifts.coords - middle) / radius).transpose(1, 2, 0)
    design = down * shifts.directions[:, 0] + across * shifts.directions[:, 1]
    errors = shifts.values - np.einsum("nk,nk->n", shifts.directions, start(shifts.coords))
    precise = np.flatnonzero(shifts.variances <= _median(shifts.variances))
    rows = np.ascontiguousarray(np.vstack([design, shifts.values]).T)
    prior = np.where(_BASIC, _WIDE_PRIOR, 25 / _DOUBT**2)
    for turn in range(7):
        # True colour and aliasing scatter even the blocks that noise does not.
        scatter = max(1.48 * _median(np.abs(errors[precise])), 0.004 * pixel)
        variances = shifts.variances + scatter**2
        weights = 1 / (variances * (1 + errors**2 / (6 * variances)) ** 2)
        # Neighbours share their errors, so many blocks are worth less than their number.
        weights /= 1 + np.sqrt(len(weights)) / 20
        normal, pull = dispatch(_fit_cy).normal_equations(rows, weights)
        if turn in (3, 6):
            prior = _relevance(normal, pull)
        terms, _ = _solve(normal, pull, prior)
        errors = shifts.values - np.einsum("in,i->n", design, terms)
    terms[prior < 1e-9] = 0

    # A term that was dropped for want of evidence may still be there.
    _, covariance = _solve(normal, pull, np.where(_BASIC, _WIDE_PRIOR, np.maximum(prior, 0.1**2)))
    everywhere = _basis((grid_over(shape, 7) - middle) / radius).reshape(-1, len(terms))
    uncertainty = np.sqrt(2 * np.mean(np.sum(everywhere @ covariance * everywhere, axis=1)))
    residual = 1.48 * _median(np.abs(errors[precise]))
    return FieldFit(_as_field(terms, middle, radius), float(residual), float(uncertainty))


def recentered(field: Field, shape: Shape) -> Field:
    """Return the same field as a radial one about its own centre, plus a small affine term."""
    coords, radius = grid_over(shape), field.radius
    wanted = field(coords)
    if not any(field.quadratic) and not any(row[2] for row in field.affine):
        return field
    terms = np.flatnonzero(_GROUPS != 4)
    # Among equal descriptions, prefer the one that a plain lens would have.
    penalty = np.diag(np.array([3, 3, 0.01, 3, 3, 3, 1, 0.3, 1]) * 2e-3)
    target = np.append(wanted.ravel(), np.zeros(len(terms)))

    def describe(offset: Array) -> tuple[Array, Array]:
        offset = np.clip(offset, -_FARTHEST_CENTER, _FARTHEST_CENTER)
        basis = _basis((coords - field.center) / radius - offset)[..., terms]
        design = np.vstack([basis.reshape(-1, len(terms)), penalty])
        solution = np.linalg.solve(design.T @ design, design.T @ target)
        return solution, np.append(design @ solution - target, 1e-4 * offset)

    starts = [np.zeros(2), -np.array([row[2] for row in field.affine]) / radius]
    starts[1] /= field.radial[0] or np.inf
    starts.append(-np.array(field.quadratic) * radius / (field.radial[2] or np.inf))
    starts = [np.clip(start, 1 - _FARTHEST_CENTER, _FARTHEST_CENTER - 1) for start in starts]
    start = min(starts, key=lambda offset: rms_length(describe(offset)[1]))
    offset = optimize.least_squares(lambda x: describe(x)[1], start, ftol=1e-3, max_nfev=30).x
    offset = np.clip(offset, -_FARTHEST_CENTER, _FARTHEST_CENTER)
    solution = np.zeros(len(_GROUPS))
    solution[terms] = describe(offset)[0]
    return _as_field(solution, field.center + offset * radius, radius)


def fit_vectors(coords: Array, vectors: Array, shape: Shape) -> Field:
    """Return the field that comes closest to exact displacements."""
    middle, radius = np.array(middle_of(shape)), radius_of(shape)
    design = _basis((coords - middle) / radius).reshape(-1, len(_GROUPS))
    terms = np.linalg.lstsq(design, vectors.ravel())[0]
    return recentered(_as_field(np.where(np.abs(terms) < 1e-9, 0, terms), middle, radius), shape)


def fit_radial(field: Field, shape: Shape, terms: int = 4) -> Field:
    """Return the closest field that is purely radial about the frame's middle."""
    coords, middle, radius = grid_over(shape, 33), middle_of(shape), radius_of(shape)
    offsets = coords - middle
    powers = (np.hypot(*offsets.T) / radius)[:, None, None] ** np.arange(terms)
    design = (offsets[..., None] * powers).reshape(-1, terms)
    radial = np.linalg.lstsq(design, field(coords).ravel())[0]
    return Field(middle, radius, tuple(np.pad(radial, (0, 4 - terms)).tolist()))
