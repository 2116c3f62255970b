"""Turn a fit's evidence, which is one number for each direction, into a row for each place."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._shared.images import Array
from ..lens import ChannelModel, LensModel
from ..lens.internal import z_error_of
from ._evidence import Evidence, Fit, Spread

Table = dict[str, Array]
COLUMNS = (
    *("input", "channel", "row", "col", "shift_row", "shift_col", "shift_z", "error"),
    *("residual_row", "residual_col", "normal_row", "normal_col", "used"),
    *("frame", "plane", "residual_z", "error_z"),
)
_OFFSET_CELLS = ("dx", "px", "error"), ("dy", "px", "error"), ("dz", "planes", "error_z")


def parts_of(fit: Fit) -> Iterator[tuple[Fit, bool]]:
    """Yield the evidence, and whether the fit rests on it. A dissenting frame has its own."""
    apart = [tile for each in fit.dissent for tile in each.evidence.tiles]
    keep, axial = ~np.isin(fit.evidence.tiles, apart), fit.axial
    axial = axial and axial.take(~np.isin(axial.tiles, apart))
    yield fit._replace(evidence=fit.evidence.take(keep), used=fit.used[keep], axial=axial), True
    yield from ((each, False) for each in fit.dissent)


def beyond(own: Evidence, model: LensModel, channel: int, sources: Array) -> Evidence:
    """Return what a model leaves. `sources` has the input and the frame of each tile."""
    left = own.beyond(model, channel)
    if channel not in model.channels or not (drift := model.channels[channel].drift):
        return left
    offsets = np.array(drift)[sources[own.tiles, 1]]
    return left.less(offsets[:, 1:] if own.coords.shape[1] == 2 else offsets[:, :1])


def rows_of(fit: Fit, used: bool, channel: int, model: LensModel, sources: Array) -> Table:
    """Return the columns."""
    own, count = fit.evidence, len(fit.used)
    axial = fit.axial or Evidence.of_points(
        np.zeros((0, 3)), np.zeros((0, 1)), own.values[:0], own.tiles[:0]
    )
    keys = np.vstack([np.column_stack([x.tiles, x.coords[:, -2:]]) for x in (own, axial)])
    places, index = np.unique(keys.round(4), axis=0, return_inverse=True)

    def total(values: Array, part: slice = np.s_[:count]) -> Array:
        return np.bincount(index.ravel()[part], values, len(places))

    def vectors(sizes: Array) -> list[Array]:
        return [total(sizes * direction) for direction in own.directions.T]

    # A patch of a volume is measured at several depths.
    weights = total(1 / axial.variances, np.s_[count:])
    weights = np.where(weights > 0, weights, np.nan)
    shift_z, plane, residual_z = (
        total(x / axial.variances, np.s_[count:]) / weights
        for x in (axial.values, axial.coords[:, 0], beyond(axial, model, channel, sources).values)
    )
    counts, (inputs, frames) = total(np.ones(count)), sources[places[:, 0].astype(int)].T
    columns = (
        inputs,
        np.full(len(places), channel),
        *places[:, 1:].T,
        *vectors(own.values),
        shift_z,
        np.sqrt(total(own.variances)),
        *vectors(beyond(own, model, channel, sources).values),
        *np.where(counts == 1, vectors(np.ones(count)), np.nan),
        (total(fit.used) == counts) & used,
        *(frames, plane, residual_z, weights**-0.5),
    )
    return {name: x[counts > 0] for name, x in zip(COLUMNS, columns, strict=True)}


def offsets_of(fit: LensModel, given: LensModel | None, table: Table) -> Table:
    """Return each trusted channel's shift at the middle of what was measured, less a model's."""
    rows = []
    for channel, own in fit.channels.items():
        if own.trusted and (chosen := table["channel"] == channel).any():
            deep = table["plane"][chosen & ~np.isnan(table["plane"])]
            middle = [(table[k][chosen].min() + table[k][chosen].max()) / 2 for k in ("row", "col")]
            place = np.array([deep.mean() if len(deep) else 0, *middle])
            shift = fit.displacement(channel, place) - (
                given.displacement(channel, place) if given else 0
            )
            dz, dy, dx = shift * (1 if len(deep) else np.nan, 1, 1)
            errors = fit.error(channel, place[1:]), z_error_of(own, place[0])
            rows.append((channel, dx, dy, dz, *errors))
    channels, *values = np.reshape(rows, (-1, 6)).T
    height, width = fit.pixel_size or (np.nan, np.nan)
    step = abs(fit.z_step or np.nan)
    side = np.sqrt(height * width)
    sizes = {"dx": width, "dy": height, "dz": step, "error": side, "error_z": step}  # as in a row
    in_pixels = dict(zip(sizes, values, strict=True))
    in_nm = {f"{name}_nm": 1000 * size * in_pixels[name] for name, size in sizes.items()}
    return {"channel": channels.astype(int), **in_pixels, **in_nm}


def offset_cells(offsets: Table) -> Iterator[tuple[int, list[str]]]:
    """Yield each channel with its dx, dy and dz as text."""
    for i, channel in enumerate(offsets["channel"].tolist()):
        cells = []
        for name, unit, error in _OFFSET_CELLS:
            size, nanometres = offsets[name][i], offsets[f"{name}_nm"][i]
            text = f"{size:+.3f} ± {offsets[error][i]:.3f} {unit}"
            text += "" if np.isnan(nanometres) else f" ({nanometres:+.1f} nm)"
            cells.append("" if np.isnan(size) else text)
        yield channel, cells


def residual_text(residual: float, own: ChannelModel) -> str:
    """Give a residual its unit."""
    unit = "voxels" if own.z_error else "px"
    return "not measured" if np.isnan(residual) else f"{residual:.3f} {unit}"


def widths_of(fit: LensModel, spreads: Sequence[Spread]) -> Table:
    """Return a row for each channel and part of the field."""
    table = {name: np.array([x[i] for x in spreads]) for i, name in enumerate(Spread._fields[:6])}
    lateral, axial = fit.in_nanometres(1) or np.nan, 1000 * abs(fit.z_step or np.nan)
    return table | {"fwhm_nm": lateral * table["fwhm"], "fwhm_z_nm": axial * table["fwhm_z"]}


def width_cells(widths: Table) -> Iterator[tuple[int, list[str]]]:
    """Yield each channel with the range of its widths as text, within the plane and along Z."""
    for channel in np.unique(widths["channel"]).tolist():
        cells = []
        for name, unit in ("fwhm", "px"), ("fwhm_z", "planes"):
            own, nanometres = (
                widths[x][widths["channel"] == channel] for x in (name, f"{name}_nm")
            )
            text = f"{own.min():.2f} to {own.max():.2f} {unit}"
            if not np.isnan(nanometres[0]):
                text += f" ({nanometres.min():.0f} to {nanometres.max():.0f} nm)"
            cells.append("" if np.isnan(own[0]) else text)
        yield channel, cells
