"""The evidence that a model rests on."""

import csv
import io
import itertools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._files.output import Output
from .._shared.extras import require
from .._shared.geometry import grid_over
from .._shared.images import Array
from .._shared.warn import warn
from ..lens import ChannelModel, LensModel
from . import _report
from ._evidence import Evidence, Fit, Spread
from ._photograph import MAX_UNCERTAINTY
from ._table import COLUMNS, Table, beyond, offsets_of, parts_of, rows_of, widths_of

# Shares of the frame. With under the second, a calibration's bend may not show in its stated error.
_WHOLE, _SMALL_PART = 0.9, 0.4


@dataclass(frozen=True, eq=False)
class Measurement:
    """The shift of each bead or block, and how a model fits them. Get one from `measure`.

    In Jupyter it shows as a picture.

    Attributes
    ----------
    model : LensModel
        The one that was given, or else what `estimate` returns.
    fit : LensModel
        The best fit to this evidence. Unlike `estimate`'s, a channel that is not trusted keeps
        its field here, so that it can be looked at.
    table : dict of str to ndarray
        A column for each name below, and a row for each bead or block of each channel.

        - `input`, `channel`: the indices of the picture in the list, and of the channel.
        - `row`, `col`: the position in the reference channel.
        - `shift_row`, `shift_col`, `shift_z`: the shift in pixels and planes. The last may be NaN.
        - `error`: its standard error within the plane, scaled to the scatter round the fit.
        - `residual_row`, `residual_col`: the shift less that of the given model, or else of `fit`.
        - `normal_row`, `normal_col`: an edge shows a shift only across itself. Such a row has that
          direction here, and only that part of the shift. For other rows these are NaN.
        - `used`: whether `fit` rests on it.
        - `frame`: the index among the input's frames or volumes.
        - `plane`, `residual_z`, `error_z`: the same along Z, or NaN.
    residuals : dict of (int, int) to float
        For each input and channel, the RMS length of the residuals in pixels, or in voxels for a
        volume. It includes noise, and leaves out what the input's own fit takes for outliers. It
        is NaN where an input shows nothing in a channel that the others show.
    offsets : dict of str to ndarray
        A row for each trusted `channel`, with its shift at the middle of what was measured, less
        that of the given model: `dx`, `dy` and `dz`, and the standard errors `error` and `error_z`.
        Each is in pixels or planes, and with the suffix `_nm` in nanometres.
    """

    model: LensModel
    fit: LensModel = field(repr=False)
    table: Table = field(repr=False)
    residuals: dict[tuple[int, int], float]
    offsets: Table = field(default_factory=dict, repr=False)
    _spreads: tuple[Spread, ...] = field(default=(), repr=False)

    @property
    def widths(self) -> Table:
        """The width of each channel's beads as they were recorded, in each ninth of the field.

        The columns are `channel`, `row`, `col`, the count of `spots`, and the full widths at half
        maximum `fwhm` and `fwhm_z`, also with the suffix `_nm`. Without beads it has no rows.
        """
        return widths_of(self.fit, self._spreads)

    @property
    def residual(self) -> float:
        """The largest of `residuals`, or NaN if any is, or if nothing was measured."""
        return float(np.max([*self.residuals.values()] or math.nan))

    @property
    def trusted(self) -> bool:
        """Whether the evidence was enough to measure every channel, and all inputs agree."""
        return self.fit.trusted and not np.isnan([*self.residuals.values()]).any()

    def __len__(self) -> int:
        return len(self.table["used"])

    def _named(self) -> dict[str, Any]:
        names = self.fit.channel_names
        return self.table | ({"name": np.take(names, self.table["channel"])} if names else {})

    def to_dataframe(self) -> Any:
        """Return `table` as a pandas DataFrame, with a column `name` if channels have names."""
        return require("pandas", "table").DataFrame(self._named())

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write those columns as CSV. An existing file is replaced only with `overwrite`."""
        columns, text = self._named(), io.StringIO()
        cells = (
            map(_as_cell, own) if key == "name" else own.tolist() for key, own in columns.items()
        )
        csv.writer(text, lineterminator="\n").writerows([list(columns), *zip(*cells, strict=True)])
        Output(path, overwrite, text=True).write_text(text.getvalue())

    def to_html(
        self, path: str | os.PathLike[str], *, title: str = "", overwrite: bool = False
    ) -> None:
        """Write a report as one page. An existing file is replaced only with `overwrite`."""
        Output(path, overwrite, text=True).write_text(
            _report.page(*self._shown(), self._spreads, title)
        )

    def _shown(self) -> tuple[LensModel, LensModel | None, Table, dict[tuple[int, int], float]]:
        given = None if self.model == left_in_place(self.fit) else self.model
        return self.fit, given, self.table, self.residuals

    def _repr_html_(self) -> str:
        return _report.summary(*self._shown())


def _as_cell(name: str) -> str:
    """Keep a name on one line, and keep a spreadsheet from running it as a formula."""
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    return f"'{line}" if line.lstrip().startswith(tuple("=+-@")) else line


def left_in_place(fit: LensModel) -> LensModel:
    """Return the model in which a channel that is not trusted keeps only its figures."""
    kept = "residual", "z_residual", "uncertainty", "residual_map", "trusted"
    channels = {
        index: own if own.trusted else ChannelModel(**{name: getattr(own, name) for name in kept})
        for index, own in fit.channels.items()
    }
    return replace(fit, channels=channels)


def warn_if_partial(model: LensModel) -> LensModel:
    """Return `model`, with a warning if much of the frame is far from what was measured."""
    grid = grid_over(model.shape, 25)
    for index in (index for index, own in model.channels.items() if own.trusted):
        share, errors = model.covers(index, grid).mean(), model.error(index, grid)
        vague = np.mean(errors**2) > MAX_UNCERTAINTY**2
        if share < (_WHOLE if vague else _SMALL_PART * model.calibration):
            warn(
                f"channel {index} was measured in only {share:.0%} of the frame, and its model "
                "holds only there; see the model's `covers` and `error`."
            )
            break
    return model


def _residual_of(lateral: Evidence, axial: Evidence | None) -> float:
    """Return the RMS length of what is left, in which the noisiest measurements count for less."""
    weights = 1 / (lateral.variances + np.median(lateral.variances) + 1e-12)
    squares = 2 * np.average(lateral.values**2, weights=weights)
    if axial and len(axial.values):  # which has no list of its outliers
        middle = np.median(axial.values)
        squares += middle**2 + 2.2 * np.median((axial.values - middle) ** 2)
    return math.sqrt(squares)


def measurement_of(
    fits: dict[int, Fit],
    fit: LensModel,
    given: LensModel | None,
    sources: Array,
    spreads: Callable[[], tuple[Spread, ...]],
) -> Measurement:
    """Put the fits' evidence in a table. `sources` has the input and the frame of each tile."""
    tables, model, residuals = [], given or fit, dict[tuple[int, int], float]()
    for channel, own in fits.items():
        for part, used in parts_of(own):
            tables.append(rows_of(part, used, channel, model, sources))
            flat = beyond(part.evidence.take(part.used), model, channel, sources)
            deep = part.axial and beyond(part.axial, model, channel, sources)
            for i in np.unique(inputs := sources[flat.tiles, 0]).tolist():
                left = _residual_of(
                    flat.take(inputs == i), deep and deep.take(sources[deep.tiles, 0] == i)
                )
                residuals[i, channel] = max(left, residuals.get((i, channel), 0))
    # Slides may each show other channels, but one that shows only some of another's has a fault.
    shown = {i: {c for k, c in residuals if k == i} for i in sources[:, 0].tolist()}
    for (i, few), more in itertools.product(shown.items(), shown.values()):
        residuals |= {(i, channel): math.nan for channel in more - few if few < more}
    table = {
        name: np.concatenate([x[name] for x in tables] or [np.zeros(0, bool)]) for name in COLUMNS
    }
    offsets = offsets_of(fit, given, table)
    return Measurement(
        given or left_in_place(fit), fit, table, dict(sorted(residuals.items())), offsets, spreads()
    )
