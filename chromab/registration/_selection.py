"""Choose a field by cross-validation, and say how far it may be from the truth.

Every field is a sum of Legendre polynomials over the frame, and each candidate is a Gaussian prior
on their coefficients. So all candidates share one set of normal equations.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg
from scipy.linalg import blas

from .._shared.geometry import cells_of, grid_over, middle_of, radius_of
from .._shared.images import Array
from .._shared.tiles import Shape
from ..lens.internal import MAX_DEGREE, MAX_TERMS, powers_of
from ._evidence import FIELD_KINDS, Evidence, FieldKind, Function

_POWERS = np.array(powers_of(MAX_TERMS))
_DEGREES = _POWERS.sum(axis=1)
_WIDE = 100.0  # px; the prior of the affine terms, once a first fit has been subtracted
_BENDS = 0.01, 0.03, 0.1, 0.3, 1.0  # px RMS of each term of the second degree
_DECAYS = 0.3, 0.65  # from one degree to the next
_LENS_TERMS = 0.1, 1.0  # px at the corner
_FOLDS = 8
_MAX_CELLS = 8  # along each side
_IN_CELL = 8  # measurements, at least
_OUTLIER = 4.5  # standard deviations
_NEGLIGIBLE = 1e-6  # as the probability of a candidate
_HOLES = 0.75  # a fit with whole cells left out errs more than the final one
_FEW = 12  # measurements; with so few, the noise itself is in doubt and the variance is doubled
_FLOOR = 0.005  # px; no measurement is better


class Choice(NamedTuple):
    """The chosen field, and how it fared where it had not been fitted. All is in pixels."""

    terms: Array  # (axis, term) of powers, as in a ChannelModel
    residual: float
    unexplained: float  # the part of that which noise does not account for
    error: Function
    used: Array
    variances: Array  # of the measurements, as their errors show them
    residual_map: Array


def _basis(coords: Array, shape: Shape) -> Array:
    unit = (coords - middle_of(shape)) / np.divide(shape, 2)
    down, across = (legendre.legvander(unit[:, k], MAX_DEGREE) for k in range(2))
    return np.asarray(down[:, _POWERS[:, 0]] * across[:, _POWERS[:, 1]] * _norms())


def _norms() -> Array:
    return np.asarray(np.sqrt(2 * _POWERS + 1).prod(axis=1))


def _as_powers(terms: Array, shape: Shape) -> Array:
    square = np.zeros((MAX_DEGREE + 1,) * 2)
    for degree, row in enumerate(square):
        row[: degree + 1] = legendre.leg2poly(np.eye(degree + 1)[degree])
    matrix = (
        square[np.ix_(_POWERS[:, 0], _POWERS[:, 0])] * square[np.ix_(_POWERS[:, 1], _POWERS[:, 1])]
    )
    zooms = (radius_of(shape) / np.divide(shape, 2)) ** _POWERS
    return np.asarray(terms * _norms() @ matrix * zooms.prod(axis=1))


@functools.lru_cache(8)
def _candidates(shape: Shape, axes: int) -> list[tuple[int, Array]]:
    """Return each one's rank, and a matrix that turns unit normal numbers into its coefficients."""

    def prior(sizes: Array) -> Array:
        return np.diag(np.tile(sizes, axes))[:, np.tile(sizes, axes) > 0]

    affine, grid = _WIDE * (_DEGREES < 2), grid_over(shape, 17)
    y, x = ((grid - middle_of(shape)) / radius_of(shape)).T
    r2 = y * y + x * x
    # A cubic radial term about any centre, and a smaller quintic; along Z, a curved focal plane.
    fields = [(y * r2, x * r2), (r2 + 2 * y * y, 2 * x * y), (2 * x * y, r2 + 2 * x * x)]
    fields.append((0.3 * y * r2**2, 0.3 * x * r2**2))
    values = np.array(fields if axes == 2 else [(r2,)])
    lens = (values @ np.linalg.pinv(_basis(grid, shape)).T).reshape(len(values), -1).T
    found = [(0, prior(_WIDE * (_DEGREES == 0))), (1, prior(affine))]
    found += [(2, np.hstack([prior(affine), size * lens])) for size in _LENS_TERMS]
    for bend in _BENDS:
        for decay in _DECAYS:
            sizes = np.where(_DEGREES < 2, _WIDE, bend * decay ** (_DEGREES - 2.0))
            found.append((3, np.hstack([prior(sizes), 0.5 * lens])))
    return found


class _Posterior:
    def __init__(self, normal: Array, right_side: Array, prior: Array) -> None:
        self.prior = prior
        self.factor = np.linalg.cholesky(prior.T @ normal @ prior + np.eye(prior.shape[1]))
        half = blas.dtrsv(self.factor.T, prior.T @ right_side, trans=1)
        self.terms = prior @ blas.dtrsv(self.factor.T, half)
        self.log_evidence = half @ half / 2 - np.log(np.diag(self.factor)).sum()

    def covariance(self) -> Array:
        """Return that of the terms."""
        spread = linalg.solve_triangular(self.factor, self.prior.T, lower=True)
        return np.asarray(spread.T @ spread)


class _Problem:
    """Normal equations for each fold. A fold is made of whole cells of the frame."""

    def __init__(self, design: Array, values: Array, weights: Array, folds: Array) -> None:
        self.design, self.values = design, values
        self.members = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
        weighted = [(design[own].T * weights[own], own) for own in self.members]
        self.normals = np.array([rows @ design[own] for rows, own in weighted])
        self.right_sides = np.array([rows @ values[own] for rows, own in weighted])

    def fit(self, prior: Array) -> _Posterior:
        return _Posterior(self.normals.sum(axis=0), self.right_sides.sum(axis=0), prior)

    def held_out(self, prior: Array) -> Array:
        """Return each measurement's error against a fit to the other folds."""
        errors = np.empty_like(self.values)
        normals = self.normals.sum(axis=0) - self.normals
        right_sides = self.right_sides.sum(axis=0) - self.right_sides
        for own, normal, right_side in zip(self.members, normals, right_sides, strict=True):
            errors[own] = (
                self.values[own] - self.design[own] @ _Posterior(normal, right_side, prior).terms
            )
        return errors


def _cells(coords: Array) -> tuple[Array, Array]:
    """Return each measurement's cell and fold."""
    side = int(np.clip(np.sqrt(len(coords) / _IN_CELL), 4, _MAX_CELLS))
    row, col = cells_of(coords, side).T
    return np.unique(row * side + col, return_inverse=True)[1], (3 * row + col) % _FOLDS


def _noise(errors: Array, stated: Array) -> Array:
    """Return variances as the errors show them, since each source of noise has its own law."""
    groups = np.array_split(np.argsort(stated, kind="stable"), np.clip(len(stated) // 60, 1, 4))
    ratios = [2.2 * np.median(errors[own] ** 2 / stated[own]) for own in groups]
    middles = [np.log(np.median(stated[own])) for own in groups]
    # A few errors can all be small by chance.
    least = min(1.0, 30 / len(stated))
    return np.asarray(
        stated * np.interp(np.log(stated), middles, np.maximum(ratios, least)) + _FLOOR**2
    )


def _weights(errors: Array, variances: Array) -> Array:
    squared = errors**2 / variances
    return np.asarray((squared < _OUTLIER**2) / (variances * np.maximum(np.sqrt(squared) / 2, 1)))


def _residual_map(
    evidence: Evidence, errors: Array, weights: Array, cells: Array
) -> tuple[Array, float]:
    """Return each cell's place and mean error, and the RMS of that beyond its noise."""
    rows, excesses, trusts = [], [], []
    for own in (cells == cell for cell in np.unique(cells[weights > 0])):
        weighted = evidence.directions[own].T * weights[own]
        # An edge tells nothing along itself, so a mild prior holds that direction.
        covariance = np.linalg.inv(weighted @ evidence.directions[own] + np.eye(len(weighted)))
        mean = covariance @ weighted @ errors[own]
        rows.append([*evidence.coords[own].mean(axis=0), *mean])
        excesses.append(mean @ mean - np.trace(covariance))
        trusts.append(1 / (np.trace(covariance) + 0.1**2) ** 2)
    return np.array(rows), float(np.sqrt(max(np.average(excesses, weights=trusts), 0)))


def _simplest(ranked: list[tuple[int, Array]], weights: Array, widening: float) -> int:
    """Return the first candidate whose held-out errors are within a standard error of the best."""
    losses = np.array([np.minimum(weights * errors**2, _OUTLIER**2) for _, errors in ranked])
    excess = losses - losses[losses.mean(axis=1).argmin()]
    good = excess.mean(axis=1) <= widening * excess.std(axis=1) / np.sqrt(len(weights))
    return int(good.argmax())


def choose_field(
    evidence: Evidence, shape: Shape, kind: FieldKind = None, widening: float = 1
) -> Choice:
    """Fit a field of that kind, or else the simplest that predicts well.

    Errors that neighbouring measurements share widen that of their mean by a factor, `widening`.
    """
    axes, (cells, folds) = evidence.directions.shape[1], _cells(evidence.coords)
    design = (evidence.directions[:, :, None] * _basis(evidence.coords, shape)[:, None]).reshape(
        len(folds), -1
    )
    candidates, stated = _candidates(shape, axes), evidence.variances + _FLOOR**2
    variances, affine = stated + 0.1**2, candidates[1][1]
    start = _Problem(design, evidence.values, 1 / variances, folds).fit(1e3 * affine).terms
    values = evidence.values - design @ start
    errors = _Problem(design, values, 1 / variances, folds).held_out(candidates[-4][1])
    for _ in range(3):
        weights = _weights(errors, variances := _noise(errors, stated))
        problem = _Problem(design, values, weights / widening**2, folds)
        fits = [problem.fit(prior) for _, prior in candidates]
        likeliest = 1 + int(np.argmax([fit.log_evidence for fit in fits[1:]]))
        errors = problem.held_out(candidates[likeliest][1])

    by_evidence = sorted(range(len(fits)), key=lambda i: fits[i].log_evidence)
    champions = sorted({candidates[i][0]: i for i in by_evidence}.values())
    ranked = []
    for i in champions:
        # A translation has to do without the first fit's affine terms too.
        own = problem if i else _Problem(design, evidence.values, weights / widening**2, folds)
        ranked.append((i, own.held_out(candidates[i][1] * (1 if i else 1e3))))
        if not i:
            translation = own.fit(1e3 * candidates[0][1]).terms
    chosen, errors = ranked[
        FIELD_KINDS.index(kind) if kind else _simplest(ranked, weights, widening)
    ]
    terms = start + fits[chosen].terms if chosen else translation

    # Average over all fields that the evidence allows, since the chosen one may be too simple.
    odds = np.exp([fit.log_evidence - fits[likeliest].log_evidence for fit in fits[1:]])
    moments = np.zeros((len(terms),) * 2)
    for share, fit in zip(odds / odds.sum(), fits[1:], strict=True):
        if share > _NEGLIGIBLE:
            gap = start + fit.terms - terms
            moments += share * (np.outer(gap, gap) + fit.covariance())
    places, systematic = _residual_map(evidence, errors, weights / widening**2, cells)

    def error(coords: Array) -> Array:
        basis, by_axis = _basis(coords, shape), moments.reshape(axes, -1, axes, len(_POWERS))
        squares = np.sum(basis @ np.einsum("aiaj->ij", by_axis) * basis, axis=1)
        few = 1 + _FEW / np.count_nonzero(weights)
        return np.asarray(np.sqrt(few * np.maximum(squares, (_HOLES * systematic) ** 2)))

    precise = stated <= np.quantile(stated, 1 / 3)
    typical = [axes * 2.2 * np.median(errors[own] ** 2) for own in (np.s_[:], precise)]
    return Choice(
        _as_powers(terms.reshape(axes, -1), shape),
        float(np.sqrt(typical[0])),
        float(np.sqrt(max(typical[1] - 2 * widening**2 * axes * np.median(stated[precise]), 0))),
        error,
        weights > 0,
        variances,
        places,
    )
