"""Profiles across an edge, and the change in the spectrum."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .. import metrics
from ._axes import COLORS, one_axes, several_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def edge_profile(
    image: ArrayLike,
    start: tuple[float, float],
    stop: tuple[float, float],
    *,
    width: int = 1,
    axes: Any = None,
    channel_axis: int = -1,
) -> "list[Axes]":
    """Plot the channels along a line, and their differences from green (Figs. 2 to 6 of [1]_).

    On a clean edge each difference stays inside its shaded band, between its two end values.

    Parameters
    ----------
    image : array_like of shape (M, N, 3 or 4)
        RGB or RGBA image.
    start, stop : (float, float)
        (Row, column) of the two ends.
    width : int, optional
        Average over this many pixels along the edge.
    axes : pair of matplotlib.axes.Axes, optional
        For the channels, and for the differences.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    axes : list of matplotlib.axes.Axes

    References
    ----------
    .. [1] S.-W. Chung, B.-K. Kim and W.-J. Song, "Removing chromatic aberration by digital image
           processing", Optical Engineering 49(6), 067002, 2010. :DOI:`10.1117/1.3455506`

    Examples
    --------
    >>> import chromab
    >>> channels, differences = chromab.plot.edge_profile(chromab.simulate.edge(), (9, 20), (9, 44))
    """
    profile = metrics.edge_profile(image, start, stop, width=width, channel_axis=channel_axis)
    channels, differences = several_axes(axes, 2, 2, (4, 3))
    for values, name, color in zip(profile.T, "RGB", COLORS, strict=True):
        channels.plot(values, color=color, label=name)
        if name != "G":
            difference = values - profile[:, 1]
            differences.plot(difference, color=color, label=f"{name} \N{MINUS SIGN} G")
            differences.axhspan(*sorted(difference[[0, -1]]), color=color, alpha=0.15)
    for ax, label in ((channels, "Value"), (differences, "Difference")):
        ax.set(xlabel="Distance (px)", ylabel=label)
        ax.legend(fontsize="small")
    return [channels, differences]


def spectrum_change(
    before: ArrayLike,
    after: ArrayLike,
    *,
    label: str | None = None,
    ax: "Axes | None" = None,
    channel_axis: int = -1,
) -> "Axes":
    """Plot the detail that luminance gained at each spatial frequency (Fig. 4.2 of [1]_).

    Parameters
    ----------
    before, after : array_like of shape (M, N, 3 or 4)
        The two pictures.
    label : str, optional
        For the legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Pass the same one again to add a curve.
    channel_axis : int, optional
        The axis that holds the channels.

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
    >>> board = chromab.simulate.checkerboard()
    >>> ax = chromab.plot.spectrum_change(board, chromab.simulate.add_lateral_shift(board))
    """
    frequency, change = metrics.spectrum_change(before, after, channel_axis=channel_axis)
    ax = one_axes(ax)
    ax.plot(frequency, change, label=label)
    ax.set(xlabel="Cycles per pixel", ylabel="Change in magnitude")
    ax.grid(True, alpha=0.3)
    if label:
        ax.legend(fontsize="small")
    return ax
