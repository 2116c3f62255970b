"""A lens model's displacements."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._shared.geometry import grid_over
from .._shared.images import Array
from ..lens import LensModel
from ..lens.internal import check_model, field_of, is_rgb
from ._axes import COLORS, one_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _style(model: LensModel, channel: int) -> dict[str, Any]:
    if model.channel_names:
        return {"color": f"C{channel}", "label": model.channel_names[channel].replace("$", r"\$")}
    if is_rgb(model):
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
    coords = grid_over(check_model(model).shape, 9)
    arrows = {c: np.hstack([coords, model.displacement(c, coords)]) for c in model.channels}
    return _draw_arrows(model, arrows, ax, "Longest arrow: {:.2f} px")


def residual_field(model: LensModel, *, ax: "Axes | None" = None) -> "Axes":
    """Draw what a calibration left in each part of the field, when fitted without it [1]_.

    Short arrows that point every way are noise. Long ones that agree show a bend that was missed,
    and a part without arrows had no spots.

    Parameters
    ----------
    model : LensModel
        A calibration from `chromab.estimate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    References
    ----------
    .. [1] M. Stone, "Cross-Validatory Choice and Assessment of Statistical Predictions", Journal
           of the Royal Statistical Society B 36(2), 1974. :DOI:`10.1111/j.2517-6161.1974.tb00994.x`

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard(angle=10))
    >>> ax = chromab.plot.residual_field(chromab.estimate(image, pixel_size=0.1))
    """
    own = check_model(model).channels.items()
    arrows = {c: np.array(channel.residual_map) for c, channel in own if channel.residual_map}
    if not arrows:
        return _draw_arrows(model, {}, ax, "This model has no map of its residual")
    title = f"Residual {model.residual or 0:.3f} px"
    title += "" if model.residual_nm is None else f" ({model.residual_nm:.1f} nm)"
    return _draw_arrows(model, arrows, ax, title + "; longest arrow {:.3f} px")


def _draw_arrows(
    model: LensModel, arrows: dict[int, Array], ax: "Axes | None", title: str
) -> "Axes":
    """Each row of `arrows` is a place and a vector."""
    (rows, cols), shifts = model.shape, {c: each[:, 2:] for c, each in arrows.items()}
    longest = max((np.hypot(*each.T).max() for each in shifts.values()), default=0)
    ax, room = one_axes(ax), min(rows, cols) / 9
    for channel, each in shifts.items():
        ax.quiver(
            *arrows[channel].T[1::-1],
            *each.T[::-1],
            angles="xy",
            scale_units="xy",
            scale=(longest or 1) / room,
            width=0.004,
            **_style(model, channel),
        )
    ax.set(xlim=(-room, cols + room), ylim=(rows + room, -room), aspect="equal")
    ax.set(xlabel="Column", ylabel="Row", title=title.format(longest))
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
