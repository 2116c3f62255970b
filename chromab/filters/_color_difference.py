"""The colour-difference method of Chung, Kim and Song (2010)."""

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.cpu import dispatch
from .._shared.checks import check_number
from .._shared.chunks import map_frames
from .._shared.containers import takes_pictures
from .._shared.finish import Finish
from .._shared.images import Array, as_rgb
from .._shared.labels import warn_unless_colors
from .._shared.tiles import Tile
from .._shared.workers import resolve_workers
from . import _color_difference_cy


def _check_threshold(threshold: float) -> float:
    return check_number("threshold", threshold, 1e-6, 4)  # the Sobel sum reaches 4


@takes_pictures
def correct_color_difference(
    image: ArrayLike,
    *,
    threshold: float = 30 / 255,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Remove colour fringes by bounding the colour differences across each edge.

    On a clean edge, R - G and B - G stay between their values on its two sides. Inside each
    edge's transition region they are clamped to that interval, first along rows and then along
    columns [1]_. Fringes of any width are treated, as long as they are steep.

    It is not for quantitative data, since it copies detail between channels and fades true colour.
    Of scikit-image's Hubble stars, `chromab.metrics.color_kept` finds 0.76 left.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    threshold : float, optional
        The Sobel sum, not normalised, from which a channel counts as changing, as a fraction of
        `data_range`: :math:`T`. Lower it for soft fringes, and raise it for noisy pictures.
    mask, strength, clip, data_range, channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Green and alpha are unchanged.

    See Also
    --------
    color_difference_regions : The pixels that this method may change.

    Notes
    -----
    For red or blue X, let :math:`D = X - G`, and let l and r be the pixels that bound a transition
    region. Each pixel j between them becomes (Eqs. 9 to 11 of [1]_)

    .. math:: X'_j = G_j + \min\bigl(\max(D_j, \min(D_l, D_r)), \max(D_l, D_r)\bigr)

    References
    ----------
    .. [1] S.-W. Chung, B.-K. Kim and W.-J. Song, "Removing chromatic aberration by digital image
           processing", Optical Engineering 49(6), 067002, 2010. :DOI:`10.1117/1.3455506`

    Examples
    --------
    >>> import numpy as np
    >>> import chromab
    >>> image = np.full((1, 8, 3), 20, dtype=np.uint8)
    >>> image[:, 4:] = image[:, 3, 0] = 220  # red rises one pixel early
    >>> chromab.correct_color_difference(image)[0, :, 0]
    array([ 20,  20,  20,  20, 220, 220, 220, 220], dtype=uint8)
    """
    threshold = _check_threshold(threshold)
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    warn_unless_colors(image, stack.channel_axis)
    finish = Finish(stack, mask, strength, clip, workers)
    white, bounds = stack.data_range, finish.hand_over_bounds()

    def correct(tile: Tile, out: Array, threads: int) -> None:
        dispatch(_color_difference_cy).correct(tile.pixels, out, threshold, bounds, white, threads)

    return finish(map_frames(stack, correct, workers, reach=None))


def color_difference_regions(
    image: ArrayLike,
    *,
    threshold: float = 30 / 255,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    """Find the transition regions that `correct_color_difference` works in [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    threshold : float, optional
        As for `correct_color_difference`.
    data_range, channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    regions : ndarray of bool and shape (..., M, N)
        True inside a region of the row pass or of the column pass.

    References
    ----------
    .. [1] S.-W. Chung, B.-K. Kim and W.-J. Song, "Removing chromatic aberration by digital image
           processing", Optical Engineering 49(6), 067002, 2010. :DOI:`10.1117/1.3455506`

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.edge((1, 8), blur=0)
    >>> chromab.color_difference_regions(image).astype(int)
    array([[0, 0, 0, 1, 1, 0, 0, 0]])
    """
    threshold, workers = _check_threshold(threshold), resolve_workers(workers)
    stack = as_rgb(image, channel_axis, data_range)
    frames = stack.channels_last()
    regions = np.zeros(frames.shape[:-1], np.uint8)
    for index in np.ndindex(frames.shape[:-3]):
        dispatch(_color_difference_cy).mark_regions(
            frames[index], regions[index], threshold, stack.data_range, workers
        )
    return regions.view(bool)
