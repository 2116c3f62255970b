"""A measurement as HTML with SVG figures. It needs no matplotlib, and names stay text."""

from collections.abc import Iterator, Sequence
from html import escape
from importlib.metadata import version

import numpy as np

from .._shared import markup
from .._shared.geometry import grid_over, middle_of, radius_of
from .._shared.images import Array
from ..lens import LensModel
from ..lens.internal import further_parts, look_of, stated_shift
from ._evidence import Spread
from ._table import Table, offset_cells, offsets_of, residual_text, width_cells, widths_of

Residuals = dict[tuple[int, int], float]

_WIDTH, _HEIGHT = 400, 250  # px, of a figure without its labels
_MAX_POINTS = 700  # of each channel in a figure
_GREYS = 9  # in a picture of a spot
_MAX_DRAWN = 8  # channels
_HEIGHTS = np.linspace(0, 1, 21)  # as shares of half the diagonal
_BEARINGS = np.linspace(0, 2 * np.pi, 360, endpoint=False)
_OUTWARD = np.column_stack([np.sin(_BEARINGS), np.cos(_BEARINGS)])
_SQUARELY = 0.8  # the cosine between an edge's normal and the radius, for it to be drawn
_CELLS = 60  # along each side, in which the covered part is drawn
_METHOD = (
    "Field height is the distance from the frame's middle, as a share of half the diagonal. The "
    "shift is its outward part against the reference channel, as the mean round each circle where "
    "that was covered, and so leaves out an offset or a turn. The band is two standard errors of "
    "the fit. An edge's residual is only the part across it."
)


def _drawn(fit: LensModel) -> list[int]:
    """Of a cube's bands, only some have figures."""
    return list(fit.channels)[:: -(-len(fit.channels) // _MAX_DRAWN) or 1]


def _profile(fit: LensModel, channel: int) -> Array:
    """Return the covered heights, with the mean outward shift and standard error at each."""
    rows, low, high = [], np.full(2, -1), np.array(fit.shape)
    for height in _HEIGHTS:
        places = middle_of(fit.shape) + height * (radius_of(fit.shape) - 1) * _OUTWARD
        places = places if height < 1 else grid_over(fit.shape, 2)
        places = places[np.all((low < places) & (places < high), axis=1)]
        if len(places := places[fit.covers(channel, places)]) and fit.channels[channel].coverage:
            shifts = _outward(fit, places, fit.displacement(channel, places))
            rows.append((height, shifts.mean(), np.sqrt(np.mean(fit.error(channel, places) ** 2))))
    return np.reshape(rows, (-1, 3))


def _outward(fit: LensModel, places: Array, vectors: Array) -> Array:
    offsets = places - middle_of(fit.shape)
    return np.asarray(np.sum(vectors * offsets, axis=1) / (np.hypot(*offsets.T) + 1e-9))


def _rows(table: Table, channel: int) -> Table:
    chosen = np.flatnonzero(table["channel"] == channel)
    return {
        name: own[chosen[:: -(-len(chosen) // _MAX_POINTS) or 1]] for name, own in table.items()
    }


def _pair(rows: Table, prefix: str = "") -> Array:
    return np.column_stack([rows[prefix + "row"], rows[prefix + "col"]])


def _points(fit: LensModel, table: Table, channel: int) -> Array:
    """Return the height and outward shift of the measurements that were used."""
    rows = _rows(table, channel)
    places, facing = _pair(rows), _outward(fit, _pair(rows), _pair(rows, "normal_"))
    shifts = _outward(fit, places, _pair(rows, "shift_")) / np.nan_to_num(facing**2, nan=1).clip(
        0.1
    )
    heights = np.hypot(*(places - middle_of(fit.shape)).T) / radius_of(fit.shape)
    return np.column_stack([heights, shifts])[rows["used"] & ~(np.abs(facing) < _SQUARELY)]


def _path(points: Array, command: str, style: str) -> str:
    """With the command L the points are joined, and with M they are dots."""
    steps = "".join(f"{command}{x:.1f} {y:.1f}" + "h0" * (command == "M") for x, y in points)
    return f'<path d="M{steps[1:]}" stroke-linecap="round" {style}/>' if steps else ""


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _figure(label: str, parts: list[str], height: float, caption: str) -> str:
    return (
        f'<svg role="img" aria-label="{label}" width="{_WIDTH + 110}" font-size="12" '
        f'fill="currentColor" viewBox="-55 -25 {_WIDTH + 110} {height + 65:.0f}">{"".join(parts)}'
        f'</svg><div style="max-width:{_WIDTH + 110}px"><small>{caption}</small></div>'
    )


def _ticks(low: float, high: float) -> Array:
    step = min(s for s in np.outer(10.0 ** np.arange(-3, 9), (1, 2, 5)).flat if 7 * s > high - low)
    return np.asarray(step * np.arange(np.floor(low / step), np.ceil(high / step) + 1) + 0.0)


def _microns(fit: LensModel) -> float | None:
    return (nanometres := fit.in_nanometres(1)) and nanometres / 1000


def _curves(fit: LensModel, table: Table) -> str:
    profiles = {c: _profile(fit, c) for c in _drawn(fit)}
    points = {c: _points(fit, table, c) for c in _drawn(fit)}
    values = [x[:, 1] + k * x[:, 2] for x in profiles.values() for k in (-2, 2)]
    values += [np.quantile(x[:, 1], (0.02, 0.98)) for x in points.values() if len(x)]
    every = np.concatenate([(-0.05, 0.05), *values])
    ticks, parts, legend = _ticks(every.min(), every.max()), [], []

    def drawn(heights: Array, shifts: Array) -> Array:
        return np.column_stack([_WIDTH * heights, np.interp(shifts, ticks[[0, -1]], (_HEIGHT, 0))])

    for tick, (_, y) in zip(ticks, drawn(0 * ticks, ticks), strict=True):
        parts.append(f'<path d="M0 {y:.1f}H{_WIDTH}" stroke="{"#8884" if tick else "#888"}"/>')
        parts.append(_text(-6, y + 4, f"{tick:.4g}", "end"))
        parts += [
            _text(_WIDTH + 6, y + 4, f"{tick * k:.3g}", "start") for k in [_microns(fit)] if k
        ]
    parts += [_text(_WIDTH * h, _HEIGHT + 16, f"{h:.0%}") for h in _HEIGHTS[::4]]
    parts += [_text(_WIDTH / 2, _HEIGHT + 34, "Field height"), _text(-6, -12, "px", "end")]
    parts += [_text(_WIDTH + 6, -12, "µm", "start")] * bool(_microns(fit))
    for channel, (heights, shifts, errors) in ((c, x.T) for c, x in profiles.items()):
        name, color = look_of(fit, channel)
        band = np.vstack([drawn(heights, shifts + k * errors)[:: k // 2] for k in (2, -2)])
        dashes = "none" if fit.channels[channel].trusted else "6 5"
        dots = points[channel][
            (ticks[0] <= points[channel][:, 1]) & (points[channel][:, 1] <= ticks[-1])
        ]
        parts.append(_path(drawn(*dots.T), "M", f'stroke="{color}" stroke-width="3" opacity=".35"'))
        parts.append(_path(band, "L", f'fill="{color}" opacity=".3"'))
        style = f'fill="none" stroke="{color}" stroke-width="2" stroke-dasharray="{dashes}"'
        parts.append(_path(drawn(heights, shifts), "L", style))
        legend.append(f'<span style="color:{color}">{escape(name)}</span>')
    caption = f"Outward shift of {', '.join(legend)}: the measurements, and the fit with its band."
    return _figure("Shift against field height", parts, _HEIGHT, caption)


def _map(fit: LensModel, table: Table, channel: int) -> str:
    (name, color), rows = look_of(fit, channel), _rows(table, channel)
    zoom = min(_WIDTH / fit.shape[1], 1.3 * _HEIGHT / fit.shape[0])
    height, width = zoom * np.array(fit.shape)
    cells = (np.argwhere(np.ones((_CELLS, _CELLS))) + 0.5) / _CELLS * fit.shape
    seen = fit.covers(channel, cells) & bool(fit.channels[channel].coverage)
    tall, wide = height / _CELLS, width / _CELLS
    corners = zoom * cells[seen] - (tall / 2, wide / 2)
    shade = "".join(f"M{x:.2f} {y:.2f}h{wide:.2f}v{tall:.2f}h{-wide:.2f}z" for y, x in corners)
    places, errors = zoom * _pair(rows)[:, ::-1], _pair(rows, "residual_")[:, ::-1]
    longest = max(np.quantile(np.hypot(*errors.T), 0.9), 1e-3) if len(errors) else 1
    ends = np.hstack([places, (10 / longest * errors).clip(-25, 25)])[rows["used"]]
    lines = "".join("M{:.1f} {:.1f}l{:.1f} {:.1f}".format(*line) for line in ends)
    parts = [
        f'<path d="{shade}" fill="{color}" opacity=".1"/><path d="{lines}" stroke="{color}"/>',
        f'<rect width="{width:.1f}" height="{height:.1f}" fill="none" stroke="#888"/>',
        _path(places[rows["used"]], "M", f'stroke="{color}" stroke-width="3"'),
        _path(places[~rows["used"]], "M", 'stroke="#888" stroke-width="3"'),
        f'<path d="M0 {height + 14:.1f}h10" stroke="{color}"/>',
        _text(16, height + 18, f"A residual of {longest:.2g} px", "start"),
    ]
    caption = f"The measurements of {escape(name)} with their residuals. Grey ones were not used. "
    return _figure(
        "The field", parts, height, caption + f"The shaded {seen.mean():.0%} is covered."
    )


def _overview(fit: LensModel, given: LensModel | None, table: Table, residuals: Residuals) -> str:
    rows = []
    for channel, own in fit.channels.items():
        shift, error, where = stated_shift(fit, channel)
        used = table["used"][table["channel"] == channel]
        each = [x for (_, c), x in residuals.items() if c == channel]
        size = "not measured"
        if error is not None:
            size = f"{shift:+.2f} ± {error:.2f} px {where}{further_parts(own)}"
        figures = f"{used.sum()} of {len(used)}", residual_text(np.max(each), own) if each else ""
        rows.append([look_of(fit, channel)[0], size, *figures, "yes" if own.trusted else "NO"])
    residual = "Residual of the given model" if given else "Residual"
    caption = "{} x {} pixels, against ".format(*fit.shape) + look_of(fit, fit.reference)[0]
    return markup.table(caption, ["Channel", "Largest shift", "Used", residual, "Trusted"], rows)


def _by_height(fit: LensModel) -> Iterator[str]:
    microns = _microns(fit)
    header = ["Field height", "px", *["µm"] * bool(microns), "% of that height"]
    for channel in _drawn(fit):
        rows = []
        for height, shift, error in _profile(fit, channel):
            if height and height in _HEIGHTS[::4]:
                scales = [1, *filter(None, [microns]), 100 / (height * radius_of(fit.shape))]
                rows.append(
                    [f"{height:.0%}", *(f"{k * shift:+.3f} ± {k * error:.3f}" for k in scales)]
                )
        yield markup.table(f"Outward shift of {look_of(fit, channel)[0]}", header, rows)


def _spot(fit: LensModel, own: Spread) -> str:
    """Draw a typical spot in its part of the field, as the root of its light."""
    top, left = (np.divide((own.row, own.col), fit.shape) * 3).astype(int) * _WIDTH / 3
    dots, side = own.picture[::2, ::2] ** 0.5, _WIDTH / 3 - 20
    size, paths = side / len(dots), []
    for level in range(_GREYS):
        places = size * np.argwhere(dots >= level / _GREYS) + (top + size / 2, left)
        steps = "".join(f"M{x:.1f} {y:.1f}h{size + 0.2:.1f}" for y, x in places)
        grey = f"{255 * level // (_GREYS - 1):02x}" * 3
        paths.append(f'<path d="{steps}" stroke="#{grey}" stroke-width="{size + 0.2:.1f}"/>')
    return "".join(paths) + _text(left, top + side + 13, f"{own.fwhm:.2f} px", "start")


def _widths(fit: LensModel, spreads: Sequence[Spread]) -> str:
    rows, figures = [], []
    for channel, cells in width_cells(widths_of(fit, spreads)):
        name, own = look_of(fit, channel)[0], [x for x in spreads if x.channel == channel]
        caption = f"The typical spot of {escape(name)} in each part of the field. "
        caption += f"A square is {own[0].step * len(own[0].picture):.0f} px wide."
        figures.append(_figure("Spreads", [_spot(fit, x) for x in own], _WIDTH - 40, caption))
        rows.append([name, *cells])
    widths = markup.table(
        "Full width at half maximum", ["Channel", "In the plane", "Along Z"], rows
    )
    return widths + markup.side_by_side(*figures)


def summary(fit: LensModel, given: LensModel | None, table: Table, residuals: Residuals) -> str:
    """Return the table of channels, and the figures."""
    figures = _curves(fit, table), *(_map(fit, table, channel) for channel in _drawn(fit))
    rows = [
        [look_of(fit, c)[0], *cells] for c, cells in offset_cells(offsets_of(fit, given, table))
    ]
    caption = "Shift at the middle" + ", beyond the given model" * bool(given)
    offsets = markup.table(caption, ["Channel", "dx", "dy", "dz"], rows)
    return _overview(fit, given, table, residuals) + offsets + markup.side_by_side(*figures)


def page(
    fit: LensModel,
    given: LensModel | None,
    table: Table,
    residuals: Residuals,
    spreads: Sequence[Spread],
    title: str,
) -> str:
    """Return a whole document."""
    rows = [
        [str(i), look_of(fit, c)[0], residual_text(x, fit.channels[c])]
        for (i, c), x in residuals.items()
    ]
    inputs = markup.table("Residual of each input", ["Input", "Channel", "RMS"], rows)
    parts = (
        f"<h1>{escape(title or 'Chromatic aberration')}</h1>",
        "<p><strong>Do not rely on a channel that is not trusted.</strong></p>" * (not fit.trusted),
        summary(fit, given, table, residuals),
        markup.side_by_side(*_by_height(fit), inputs),
        _widths(fit, spreads) if spreads else "",
        f"<p><small>{_METHOD} Made with chromab {version('chromab')}.</small></p>",
    )
    return markup.page(title, "<style>td,th{padding:.15em 1.2em .15em 0}</style>" + "".join(parts))
