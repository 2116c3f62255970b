"""Turn a fit's evidence, which is one number for each direction, into a row for each place."""

from collections.abc import Iterator

import numpy as np

from .._shared.images import Array
from ._evidence import Evidence, Fit, Function

Table = dict[str, Array]
COLUMNS = (
    *("input", "channel", "row", "col", "shift_row", "shift_col", "shift_z", "error"),
    *("residual_row", "residual_col", "normal_row", "normal_col", "used"),
)


def parts_of(fit: Fit) -> Iterator[tuple[Fit, bool]]:
    """Yield the evidence, and whether the fit rests on it. A dissenting frame has its own."""
    apart = [tile for each in fit.dissent for tile in each.evidence.tiles]
    keep = ~np.isin(fit.evidence.tiles, apart)
    yield fit._replace(evidence=fit.evidence.take(keep), used=fit.used[keep]), True
    yield from ((each, False) for each in fit.dissent)


def _along_z(axial: Evidence | None, coords: Array) -> Array:
    known = dict(zip(map(tuple, axial.coords), axial.values, strict=True)) if axial else {}
    return np.array([known.get(tuple(place), np.nan) for place in coords])


def rows_of(fit: Fit, used: bool, channel: int, field: Function, inputs: Array) -> Table:
    """Return the columns. `inputs` has the input that each tile is from."""
    own = fit.evidence
    places, index = np.unique(np.column_stack([own.tiles, own.coords]), axis=0, return_inverse=True)

    def total(values: Array) -> Array:
        return np.bincount(index.ravel(), values, len(places))

    def vectors(sizes: Array) -> list[Array]:
        return [total(sizes * direction) for direction in own.directions.T]

    counts = total(np.ones(len(index)))
    columns = (
        inputs[places[:, 0].astype(int)],
        np.full(len(places), channel),
        *places[:, 1:].T,
        *vectors(own.values),
        _along_z(fit.axial, places[:, 1:]),
        np.sqrt(total(own.variances)),
        *vectors(own.errors(field)),
        *np.where(counts == 1, vectors(np.ones(len(index))), np.nan),
        (total(fit.used) == counts) & used,
    )
    return dict(zip(COLUMNS, columns, strict=True))
