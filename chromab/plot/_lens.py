"""A lens model's displacements."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..lens._field import grid_over
from ..lens._model import LensModel, check_model, field_of
from ._axes import COLORS, one_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _style(model: LensModel, channel: int) -> dict[str, Any]:
    if model.reference == 1 and max(model.channels) <= 2:
        return {"color": COLORS[channel], "label": ("Red", "", "Blue")[channel]}
    return {"color": f"C{channel}", "label": f"Channel {channel}"}


def displacement_field(model: LensModel, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each channel's displacement as enlarged arrows over the frame (after [1]_).

    Parameters
    ----------
    model : LensModel
        The model.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab
    >>> model = chromab.profiles.from_hugin("-r 0:0:0:1.002 -b 0:0:0:0.999", (600, 800))
    >>> chromab.plot.displacement_field(model).get_title()
    'Longest arrow: 1.00 px'
    """
    (rows, cols), coords = check_model(model).shape, grid_over(model.shape, 9)
    shifts = {channel: model.displacement(channel, coords) for channel in model.channels}
    longest = max((np.hypot(*each.T).max() for each in shifts.values()), default=0)
    ax, room = one_axes(ax), min(rows, cols) / 9
    for channel, each in shifts.items():
        ax.quiver(
            *coords.T[::-1],
            *each.T[::-1],
            angles="xy",
            scale_units="xy",
            scale=(longest or 1) / room,
            width=0.004,
            **_style(model, channel),
        )
    ax.set(xlim=(-room, cols + room), ylim=(rows + room, -room), aspect="equal")
    ax.set(xlabel="Column", ylabel="Row", title=f"Longest arrow: {longest:.2f} px")
    if shifts:
        ax.legend(loc="center", fontsize="small")
    return ax


def radial_curves(model: LensModel, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each channel's outward shift against the distance from its centre (Eq. 2.8 of [1]_).

    The line is the radial term. The dots are the whole model at places all over the frame.

    Parameters
    ----------
    model : LensModel
        The model.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    References
    ----------
    .. [1] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    >>> import chromab
    >>> ax = chromab.plot.radial_curves(chromab.profiles.from_hugin("-r 0:0.001:0:1", (600, 800)))
    """
    coords, ax = grid_over(check_model(model).shape), one_axes(ax)
    for channel in model.channels:
        field, style = field_of(model, channel), _style(model, channel)
        offsets = coords - field.center
        distances = np.hypot(*offsets.T)
        outward = np.sum(field(coords) * offsets, axis=1) / np.maximum(distances, 1e-9)
        r = np.linspace(distances.min(), distances.max(), 100)
        ax.plot(r, r * np.polyval(field.radial[::-1], r / field.radius), **style)
        ax.scatter(distances, outward, s=6, alpha=0.3, color=style["color"])
    ax.set(xlabel="Distance from the centre (px)", ylabel="Outward shift (px)")
    ax.grid(True, alpha=0.3)
    if model.channels:
        ax.legend(fontsize="small")
    return ax
