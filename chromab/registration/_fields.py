"""Fit a field of the kind that is asked for, with the fitter that has that kind."""

from dataclasses import dataclass, replace

import numpy as np

from .._shared.geometry import middle_of, radius_of
from .._shared.images import Array
from .._shared.tiles import Shape
from .._shared.warn import warn
from ..lens import ChannelModel, LensModel
from ..lens.internal import Field, channel_of
from ._evidence import Evidence, FieldKind, Fit, Function, with_errors
from ._fit import FieldFit, fit_field, recentered

_MISFIT = 0.15  # px
_OUTLIER = 3.0  # standard deviations, beyond which the lens's fitter gives almost no weight


@dataclass(frozen=True)
class Solution:
    """A field, its standard error by position, and how the evidence lies round it."""

    field: Field
    error: Function
    used: Array
    evidence: Evidence  # with the variances that the scatter shows
    residual: float
    unexplained: float = 0  # the part of that which noise does not account for
    residual_map: tuple[Array, ...] = ()

    def model(self, covered: Array, shape: Shape) -> ChannelModel:
        """Return it as a model whose measurements cover these places."""
        model = channel_of(self.field, residual=self.residual, residual_map=self.residual_map)
        return with_errors(model, self.error, covered, shape)


def without_zeros(terms: Array) -> Array:
    """Cut off a polynomial's last terms, as far as they are zero."""
    used = np.flatnonzero(np.any(np.abs(terms) > 1e-9, axis=0))
    return terms[:, : used[-1] + 1 if len(used) else 0]


def _as_field(terms: Array, shape: Shape) -> Field:
    radius, bends = radius_of(shape), terms.copy()
    (a, b, c), (d, e, f) = (terms[:, [1, 2, 0]] / (radius, radius, 1)).tolist()
    bends[:, :3] = 0
    polynomial = tuple(tuple(row) for row in without_zeros(bends).tolist() if row)
    return Field(middle_of(shape), radius, affine=((a, b, c), (d, e, f)), polynomial=polynomial)


def solve(
    evidence: Evidence,
    shape: Shape,
    kind: FieldKind,
    start: FieldFit | None = None,
    widening: float = 1,
) -> Solution:
    """Fit. `start` is a lens's fit to this very evidence, if there is one already."""
    if kind != "radial" or start is None:
        from ._selection import choose_field  # which needs SciPy

        choice = choose_field(evidence, shape, None if kind == "radial" else kind, widening)
        field, places = _as_field(choice.terms, shape), tuple(choice.residual_map)
        if kind != "radial":
            figures = choice.residual, choice.unexplained
            evidence = evidence._replace(variances=choice.variances)
            return Solution(field, choice.error, choice.used, evidence, *figures, places)
        start = fit_field(evidence, shape, field)
    errors = evidence.errors(start.field)
    evidence = evidence._replace(variances=evidence.variances + start.residual**2 + 1e-6)
    used = errors**2 < _OUTLIER**2 * evidence.variances
    return Solution(recentered(start.field, shape), start.error, used, evidence, start.residual)


def as_kind(fit: Fit, shape: Shape, kind: FieldKind) -> Fit:
    """Fit the kind of field that the user chose. How far that is from the best counts as error."""
    best, own = LensModel(shape, {0: fit.model}), fit.model
    if kind is None or not own.coverage:
        return fit
    solution = solve(fit.evidence, shape, kind)

    def error(coords: Array) -> Array:
        gaps = solution.field(coords) - best.displacement(0, coords)
        return np.asarray(np.hypot(best.error(0, coords), np.hypot(*gaps.T)))

    model = replace(solution, error=error).model(np.array(own.coverage), shape)
    uncertainty = float(np.sqrt(np.mean(error(fit.evidence.coords[fit.used]) ** 2)))
    names = "trusted", "z_shift", "z_residual", "z_scale", "z_error", "drift"
    kept = {name: getattr(own, name) for name in names}
    if own.trusted and uncertainty > _MISFIT + (own.uncertainty or 0):
        warn(f"the {kind} field misses the measurements by {uncertainty:.2f} px; try another.")
    return fit._replace(model=replace(model, uncertainty=uncertainty, **kept))
