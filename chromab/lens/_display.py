"""A model as a table and a picture of its field, for notebooks. It needs no matplotlib."""

from html import escape

import numpy as np

from .._shared import markup
from .._shared.geometry import grid_over
from ._model import LensModel, is_rgb

_SIDE = 260  # px of the picture's longer side
_ARROW = 20  # px of the longest displacement
_RGB = "#d62728", "#2ca02c", "#1f77b4"
_OTHERS = "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b"


def _look_of(model: LensModel, channel: int) -> tuple[str, str]:
    """Return a channel's name and colour."""
    if model.channel_names:
        return model.channel_names[channel], _OTHERS[channel % len(_OTHERS)]
    if is_rgb(model):
        return ("red", "green", "blue")[channel], _RGB[channel]
    return f"channel {channel}", _OTHERS[channel % len(_OTHERS)]


def field_picture(model: LensModel) -> str:
    """Return an SVG in which a line runs from each place toward its displacement, or nothing."""
    grid = grid_over(model.shape, 7)
    shifts = {channel: model.displacement(channel, grid) for channel in model.channels}
    if not (longest := max((np.hypot(*each.T).max() for each in shifts.values()), default=0)):
        return ""
    zoom, parts, legend = _SIDE / max(model.shape), [], []
    height, width = (zoom * length for length in model.shape)
    for channel, each in shifts.items():
        name, color = _look_of(model, channel)
        lines = np.hstack([zoom * grid[:, ::-1], _ARROW / longest * each[:, ::-1]])
        path = "".join("M{:.1f} {:.1f}l{:.1f} {:.1f}".format(*line) for line in lines)
        parts.append(f'<path d="{path}" stroke="{color}" stroke-width="1.6"/>')
        legend.append(f'<span style="color:{color}">{escape(name)}</span>')
    dots = "".join(f"M{x:.1f} {y:.1f}h0" for y, x in zoom * grid)
    rim = _ARROW + 2
    return (
        f'<svg role="img" aria-label="The displacement field" width="{width + 2 * rim:.0f}" '
        f'viewBox="{-rim} {-rim} {width + 2 * rim:.0f} {height + 2 * rim:.0f}">'
        f'<rect width="{width:.1f}" height="{height:.1f}" fill="none" stroke="#8886"/>'
        f'{"".join(parts)}<path d="{dots}" stroke="#888" stroke-width="3" stroke-linecap="round"/>'
        f"</svg><br><small>Shifts of {', '.join(legend)}. The longest is {longest:.2f} px.</small>"
    )


def as_html(model: LensModel) -> str:
    """Return the table and the picture."""

    def pixels(value: float | None) -> str:
        nanometres = model.in_nanometres(value)
        text = "" if value is None else f"{value:.3f} px"
        return text if nanometres is None else f"{text} ({nanometres:.1f} nm)"

    rows = []
    for index, own in model.channels.items():
        shift = f"{model.corner_shift(index):+.2f} px"
        shift += f", {own.z_shift[0]:+.2f} planes along Z" if own.z_shift else ""
        shift += f", defocus {max(sum(own.defocus), 0):.2f} px" if any(own.defocus) else ""
        errors = pixels(own.residual), pixels(own.uncertainty)
        rows.append([_look_of(model, index)[0], shift, *errors, "yes" if own.trusted else "no"])
    caption = "LensModel for {} x {} pixels".format(*model.shape)
    caption += f", against {_look_of(model, model.reference)[0]}"
    if model.sharpening:
        caption += ", with sharpening of sigma {:.2f} px by {:.2f}".format(*model.sharpening)
    header = "Channel", "At the corner", "Residual", "Uncertainty", "Trusted"
    return markup.side_by_side(markup.table(caption, header, rows), field_picture(model))
