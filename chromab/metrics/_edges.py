"""Measures of colour across edges."""

import numpy as np
from numpy.typing import ArrayLike
from skimage.measure import profile_line

from .._shared.checks import check_each, check_integer, check_number
from .._shared.images import Array
from ._input import colors, one_frame


def edge_profile(
    image: ArrayLike,
    start: tuple[float, float],
    stop: tuple[float, float],
    *,
    width: int = 1,
    channel_axis: int = -1,
) -> Array:
    """Sample red, green and blue along a line across an edge, as in Figs. 2 to 6 of [1]_.

    Parameters
    ----------
    image : array_like of shape (M, N, 3 or 4)
        RGB or RGBA image.
    start, stop : (float, float)
        (Row, column) of the two ends, inside the frame. Both are sampled.
    width : int, optional
        Average over this many pixels along the edge, up to 1000.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    profile : ndarray of shape (K, 3)
        Bilinear samples about a pixel apart, in the image's units.

    References
    ----------
    .. [1] S.-W. Chung, B.-K. Kim and W.-J. Song, "Removing chromatic aberration by digital image
           processing", Optical Engineering 49(6), 067002, 2010. :DOI:`10.1117/1.3455506`

    Examples
    --------
    >>> from chromab import metrics, simulate
    >>> image = simulate.edge((4, 4), dark=0, bright=(0.5, 0.25, 0), blur=0)
    >>> metrics.edge_profile(image, (2, 1), (2, 2))
    array([[0.  , 0.  , 0.  ],
           [0.5 , 0.25, 0.  ]])
    """
    width = check_integer("width", width, 1, 1000)
    frame = one_frame(image, channel_axis)
    for name, point in (("start", start), ("stop", stop)):
        position = check_each(check_number, name, point, 2, 0, max(frame.shape[:2]))
        if np.any(np.add(position, 1) > frame.shape[:2]):
            raise ValueError(
                f"{name} must be inside a frame of {frame.shape[:2]}, but got {point}."
            )
    return np.asarray(profile_line(frame, start, stop, width, order=1, mode="nearest"))


def fringe_score(image: ArrayLike, *, radius: int = 5, channel_axis: int = -1) -> float:
    """Score the fringes of a whole picture, with no clean picture to compare it with.

    On a clean edge, R - G and B - G lie between their values on its two sides [1]_. The score
    is the amount by which they leave that interval, as a fraction of the edge's contrast in green,
    averaged with most weight on the strongest edges. Fine detail of true colour adds to it, so
    compare versions of one picture, not different pictures. Do not rank methods by it: one that
    fades true colour can score better than the picture without any fringe.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    radius : int, optional
        Distance from a pixel to the two sides of its edge, from 1 to 100 pixels.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    score : float
        0 for no fringes, or no edges. It does not depend on the picture's range.

    References
    ----------
    .. [1] S.-W. Chung, B.-K. Kim and W.-J. Song, "Removing chromatic aberration by digital image
           processing", Optical Engineering 49(6), 067002, 2010. :DOI:`10.1117/1.3455506`

    Examples
    --------
    >>> from chromab import metrics, simulate
    >>> clean = simulate.checkerboard()
    >>> metrics.fringe_score(clean)
    0.0
    >>> round(metrics.fringe_score(simulate.add_lateral_shift(clean)), 2)
    0.07
    """
    radius = check_integer("radius", radius, 1, 100)
    pixels = colors(image, channel_axis)
    fringe = contrast = 0.0
    for lines in (pixels, pixels.swapaxes(-2, -3)):
        green = lines[..., 1]
        step = np.abs(green[..., 2 * radius :] - green[..., : -2 * radius])
        for channel in (0, 2):
            difference = lines[..., channel] - green
            sides = difference[..., 2 * radius :], difference[..., : -2 * radius]
            middle = difference[..., radius:-radius]
            excess = np.abs(middle - np.clip(middle, np.minimum(*sides), np.maximum(*sides)))
            fringe += np.sum(step * excess)
            contrast += np.sum(step * step)
    return float(fringe / contrast) if contrast else 0.0
