"""Fit a calibration's evidence, and decide whether to trust the result."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._shared.geometry import grid_over
from ..._shared.images import Array
from ..._shared.tiles import Shape
from ...lens import ChannelModel, LensModel
from .._evidence import Evidence, Fit, Function
from .._fields import solve, without_zeros
from .._selection import choose_field

MIN_PAIRS = 8
FEWEST_PAIRS = 4  # these will do for a plain shift, if they are most of the spots that there are
MAX_UNCERTAINTY = 0.13  # px or planes; twice this is still well under the 0.3 that would mislead
_MAX_STATED = 0.3  # px, with what the scatter does not show; a vaguer model is of no use
_MAX_UNEXPLAINED = 0.24  # px; more scatter than noise causes may be a bend between the spots
_MAX_FITTED = 5000  # measurements; more would only cost time
_OUTLIER = 4.5  # standard deviations
_USUAL_SCALE = 0.02  # the size of a magnification along Z, where nothing shows it
_CHAIN = 1.4  # the norm that adds links' errors, which have partly the same sign along a spectrum
_TWO_SIDED = 0.4  # of patches' scatter; shadows part them in two groups, whose mean is neither's
_GRID = 25
_DIAGONALS = (1, 1), (1, -1), (-1, 1), (-1, -1)


class Measured(NamedTuple):
    """Evidence within the plane and along Z, and what its scatter does not tell of its error."""

    lateral: Evidence
    axial: Evidence | None = None  # at (plane, row, column)
    widening: float = 1
    bias: float = 0  # px
    reach: float = 0  # px round its place, that a measurement covers
    spot_size: float = 0  # px, if it is of spots
    via: LensModel | None = None  # channel 0 of this was measured against, for the reference


def _once_each(evidence: Evidence, near: float) -> Array:
    """Choose the best measurement of each spot. Those of a stack's frames share their errors."""
    order = np.argsort(evidence.variances, kind="stable")
    if near:
        places = np.column_stack([evidence.coords, 3 * near * evidence.directions])[order]
        order = np.delete(order, KDTree(places).query_pairs(near, output_type="ndarray")[:, 1])
    return order[:_MAX_FITTED]


def _rms_where_covered(error: Function, model: ChannelModel, places: Array, shape: Shape) -> float:
    grid = grid_over(shape, _GRID)
    inside = grid[LensModel(shape, {0: model}).covers(0, grid)]
    return float(np.sqrt(np.mean(error(inside if len(inside) > _GRID else places) ** 2)))


def _slope(axial: Evidence) -> tuple[float, float]:
    """Return how the shift grows with depth, and the standard error of that."""
    z, y, x = (axial.coords - axial.coords.mean(axis=0)).T
    others = np.column_stack([z**0, y, x, *[y * y, y * x, x * x] * (len(z) > 4 * MIN_PAIRS)])
    weights = 1 / (variances := axial.variances + np.median(axial.variances) + 1e-6)
    for _ in range(4):
        both, roots = np.column_stack([z, axial.values]), np.sqrt(weights)[:, None]
        depths, shifts = (both - others @ np.linalg.lstsq(roots * others, roots * both)[0]).T
        lever = weights @ depths**2 + 1e-9
        errors = shifts - (slope := weights @ (depths * shifts) / lever) * depths
        noise = 2.2 * np.median(errors**2 / variances) + 1e-9
        # Beads on glass lie in one plane, and their depths differ by little but noise.
        if len(z) < 2 * MIN_PAIRS or lever / weights.sum() < max(
            25 * noise * np.median(variances), 0.25
        ):
            return 0, _USUAL_SCALE
        weights = 1 / (variances + errors**2 / (4 * noise))
    error = math.sqrt(1.3 * noise / lever)
    return (slope, error) if 3 * error < abs(slope) < 0.5 else (0, math.hypot(slope, error))


def _with_depth(fit: Fit, measured: Measured, shape: Shape) -> Fit:
    assert measured.axial
    own = measured.axial.take(_once_each(measured.axial, measured.spot_size))
    (slope, growth), depths = _slope(own), own.coords[:, 0]
    flat = own._replace(coords=own.coords[:, 1:], values=own.values - slope * depths)
    choice = choose_field(
        flat, shape, "translation" if len(depths) < MIN_PAIRS else None, measured.widening
    )
    error = _rms_where_covered(choice.error, fit.model, flat.coords, shape)
    best = float(np.average(depths, weights=1 / choice.variances))
    least, plane, more = (measured.via and measured.via.channels[0].z_error) or (0, 0, 0)
    stated = math.hypot(error, measured.bias, least, more * (best - plane))
    model = replace(
        fit.model,
        z_shift=tuple(without_zeros(choice.terms)[0]) or (0.0,),
        z_scale=1 + slope,
        z_residual=choice.residual,
        z_error=(stated, best, math.hypot(measured.widening * growth, more)),
        trusted=fit.model.trusted and error < MAX_UNCERTAINTY,
    )
    return fit._replace(model=model, axial=measured.axial)


def judged(measured: Measured, shape: Shape) -> Fit:
    """Fit the shifts, and judge the fit where they cover the frame."""
    every, via = measured.lateral, measured.via
    if len(chosen := _once_each(every, measured.spot_size)) < 2 * FEWEST_PAIRS:
        return Fit(evidence=every, used=np.zeros(len(every.values), bool))
    solution = solve(every.take(chosen), shape, None, widening=measured.widening)
    variances = every.variances * np.median(solution.evidence.variances / every.variances[chosen])
    variances[chosen] = solution.evidence.variances
    used = every.errors(solution.field) ** 2 < _OUTLIER**2 * variances
    used[chosen] = solution.used
    bias = max(measured.bias, _TWO_SIDED * solution.residual * (measured.reach > 0))

    def error(coords: Array) -> Array:
        own = np.hypot(solution.error(coords), min(bias, 1e3))
        return np.asarray(
            (own**_CHAIN + via.error(0, coords) ** _CHAIN) ** (1 / _CHAIN) if via else own
        )

    places = every.coords[used]
    covered = np.vstack([places + measured.reach * np.array(step) for step in _DIAGONALS])
    covered = covered[via.covers(0, covered)] if via else covered
    model = replace(solution, error=error).model(covered, shape)
    scatter, stated = (_rms_where_covered(f, model, places, shape) for f in (solution.error, error))
    if measured.reach:  # patches leave no holes, and the error grows fast beyond their middles
        scatter = float(np.sqrt(np.mean(solution.error(places) ** 2)))
    trusted = scatter < measured.widening * MAX_UNCERTAINTY and stated < _MAX_STATED
    trusted &= solution.unexplained < _MAX_UNEXPLAINED and len(covered) > 0
    model = replace(model, uncertainty=stated, trusted=trusted)
    fit = Fit(model, every._replace(variances=variances), used)
    fit = fit._replace(of_spots=measured.spot_size > 0)
    return _with_depth(fit, measured, shape) if measured.axial and trusted else fit
