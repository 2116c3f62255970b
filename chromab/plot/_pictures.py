"""Crops side by side, and detected regions."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import planes
from .._methods import METHODS
from .._shared.checks import check_each, check_integer
from .._shared.images import WHITE, Array, as_rgb
from ..metrics import color_kept, fringe_score
from ._axes import one_axes, several_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Crop = tuple[int, int, int, int]

_LEAST_SIDE = 16  # px, that the metrics need


def one_frame(image: ArrayLike, channel_axis: int, data_range: float | None) -> tuple[Array, float]:
    """Return red, green and blue on the last axis, and the value of white."""
    stack = as_rgb(image, channel_axis, data_range)
    if stack.array.ndim != 3:
        raise ValueError(f"a figure shows one frame, but image has shape {stack.array.shape}.")
    return stack.channels_last()[..., :3], stack.data_range


def figures_of(before: tuple[Array, float], after: tuple[Array, float], crop: Crop) -> str:
    """Say how much of the crop's fringe is left, and how much true colour the frame has kept."""
    if before[0].shape != after[0].shape or min(*crop[2:], *before[0].shape[:2]) < _LEAST_SIDE:
        return ""
    old, new = (pixels / np.float32(white) for pixels, white in (before, after))
    first, last = (fringe_score(x[crop[0] :, crop[1] :][: crop[2], : crop[3]]) for x in (old, new))
    left = f"Fringe left {last / first:.0%}, " if first else "No fringe, "
    return f"{left}colour kept {color_kept(old, new, data_range=1):.0%}"


def check_crop(crop: Crop, frame: Array) -> Crop:
    """Return a crop that lies inside the frame."""
    top, left, rows, cols = check_each(check_integer, "crop", crop, 4, 0, 2**31)
    if not (rows and cols and top + rows <= frame.shape[0] and left + cols <= frame.shape[1]):
        raise ValueError(f"crop={crop} is not inside the frame of {frame.shape[:2]}.")
    return top, left, rows, cols


def best_crop(score: Array, size: int) -> Crop:
    """Return the square whose middle has the highest mean score."""
    rows, cols = (min(size, length) for length in score.shape)
    means = planes.box_mean(score, size // 3, 1)[rows // 2 :, cols // 2 :]
    means = means[: score.shape[0] - rows + 1, : score.shape[1] - cols + 1]
    top, left = np.unravel_index(means.argmax(), means.shape)
    return int(top), int(left), rows, cols


def _show(ax: "Axes", colors: Array, crop: Crop = (0, 0, 0, 0)) -> None:
    top, left, rows, cols = *crop[:2], *colors.shape[:2]
    extent = left - 0.5, left + cols - 0.5, top + rows - 0.5, top - 0.5
    ax.imshow(np.clip(colors, 0, 1), extent=extent, interpolation="nearest" if rows < 300 else None)
    ax.set(xticks=[], yticks=[])


def find_crop(
    image: ArrayLike, *, size: int = 80, data_range: float | None = None, channel_axis: int = -1
) -> Crop:
    """Find the square in which fine colour most goes along with strong edges, as fringes do [1]_.

    Parameters
    ----------
    image : array_like of shape (M, N, 3 or 4)
        RGB or RGBA image.
    size : int, optional
        The square's side, from 4 to 1000 pixels.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    crop : (int, int, int, int)
        Top, left, height and width.

    References
    ----------
    .. [1] S.-W. Chung, B.-K. Kim and W.-J. Song, "Removing chromatic aberration by digital image
           processing", Optical Engineering 49(6), 067002, 2010. :DOI:`10.1117/1.3455506`

    Examples
    --------
    >>> import chromab
    >>> chromab.plot.find_crop(chromab.simulate.edge((50, 400)))[2:]
    (50, 80)
    """
    size = check_integer("size", size, 4, 1000)
    frame, white = one_frame(image, channel_axis, data_range)
    details = [planes.read_plane(frame[..., c], 1, white).clip(0, WHITE) for c in range(3)]
    for plane in details:
        plane -= planes.blur(plane, 3, 1)
    red, green, blue = details
    score = (np.abs(red - green) + np.abs(blue - green)) * planes.blur(np.abs(green), 2, 1)
    return best_crop(score, size)


def compare(
    image: ArrayLike,
    methods: Mapping[str, Callable[[Array], ArrayLike] | ArrayLike] | None = None,
    *,
    crop: Crop | None = None,
    axes: Any = None,
    data_range: float | None = None,
    channel_axis: int = -1,
) -> "list[Axes]":
    """Show an enlarged crop of a picture beside the same crop of its corrections, as in [1]_.

    Under each is what `chromab.metrics.fringe_score` finds left in the crop, and the whole
    picture's `chromab.metrics.color_kept`.

    Parameters
    ----------
    image : array_like of shape (M, N, 3 or 4)
        RGB or RGBA image.
    methods : mapping, optional
        For each title, a corrected picture, or a function that makes one from `image`. By default
        all of chromab's methods. Each sees the whole picture.
    crop : (int, int, int, int), optional
        Top, left, height and width. By default that of `find_crop`.
    axes : sequence of matplotlib.axes.Axes, optional
        One for the input, and one for each method.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    axes : list of matplotlib.axes.Axes

    References
    ----------
    .. [1] T. Eboli, "Fast Chromatic Aberration Correction with 1D Filters", Image Processing
           On Line, 2023. :DOI:`10.5201/ipol.2023.443`

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard())
    >>> [ax.get_title() for ax in chromab.plot.compare(image, {"Filter": chromab.correct_fc})]
    ['Input', 'Filter']
    """
    array, options = np.asarray(image), {"data_range": data_range, "channel_axis": channel_axis}
    before = frame, _ = one_frame(array, channel_axis, data_range)
    crop = (
        find_crop(array, data_range=data_range, channel_axis=channel_axis) if crop is None else crop
    )
    top, left, rows, cols = check_crop(crop, frame)
    if methods is None:
        methods = {each.name: partial(each.function, **options) for each in METHODS.values()}
    panels = [("Input", array), *methods.items()]
    result = several_axes(axes, len(panels), min(len(panels), 4), (2.6, 2.6 * rows / cols + 0.6))
    for ax, (title, method) in zip(result, panels, strict=True):
        pixels, white = one_frame(
            method(array) if callable(method) else method, channel_axis, data_range
        )
        _show(
            ax, pixels[top : top + rows, left : left + cols] / np.float32(white), (top, left, 0, 0)
        )
        ax.set_title(title, fontsize=11, parse_math=False)
        if method is not array:
            figures = figures_of(before, (pixels, white), (top, left, rows, cols))
            ax.annotate(
                figures,
                (0.5, 0),
                (0, -11),
                "axes fraction",
                "offset points",
                ha="center",
                fontsize=8,
            )
    return result


def regions(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    ax: "Axes | None" = None,
    data_range: float | None = None,
    channel_axis: int = -1,
) -> "Axes":
    """Tint the pixels that a method detected, over a grey copy of the picture, as in [1]_.

    Parameters
    ----------
    image : array_like of shape (M, N, 3 or 4)
        RGB or RGBA image.
    mask : array_like of bool
        Of shape (M, N), or of the image's shape, in which case any channel counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    ax : matplotlib.axes.Axes

    References
    ----------
    .. [1] H. Kang and M. G. Kang, "Chromatic Aberration Correction Method by Considering Local
           Properties of the Image" (in Korean), Journal of the Institute of Electronics Engineers
           of Korea 50(9), 2013.

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.backlit_aperture()
    >>> ax = chromab.plot.regions(image, chromab.poisson_regions(image))
    """
    frame, white = one_frame(image, channel_axis, data_range)
    found = np.asarray(mask, bool)
    found = np.asarray(found.any(axis=channel_axis)) if found.ndim == 3 else found
    if found.shape != frame.shape[:2]:
        raise ValueError(f"mask has shape {found.shape}, but the frame has {frame.shape[:2]}.")
    grey = np.clip(frame[..., 1:2] / np.float32(white), 0, 1)
    ax = one_axes(ax)
    _show(ax, np.where(found[..., None], 0.35 * grey + np.array([0.65, 0.4, 0]), grey))
    return ax
