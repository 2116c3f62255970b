"""The papers' measures of how far red and blue lie from green."""

import numpy as np
from numpy.typing import ArrayLike

from .._shared.checks import check_choice
from .._shared.images import Array, as_rgb
from ._input import check_comparable, colors


def _differences(image: ArrayLike, mask: ArrayLike | None, channel_axis: int) -> Array:
    """Return (R - G, B - G) for each chosen pixel."""
    pixels = colors(image, channel_axis)
    if mask is not None:
        chosen = np.asarray(mask, bool)
        if chosen.shape != pixels.shape[:-1] or not chosen.any():
            raise ValueError(
                f"mask must have the shape {pixels.shape[:-1]} and choose some pixel, but got "
                f"shape {chosen.shape} with {np.count_nonzero(chosen)} chosen."
            )
        pixels = pixels[chosen]
    return np.reshape(pixels[..., ::2] - pixels[..., 1:2], (-1, 2))


def patch_psnr(
    patch: ArrayLike,
    *,
    channel: int | None = None,
    data_range: float | None = None,
    channel_axis: int = -1,
) -> float:
    """Measure how even a patch is, in decibels (Eq. 13 of [1]_).

    The paper takes 16 by 16 pixels from one side of an edge. Fringes make red and blue vary
    there, so the patch scores under its own green channel.

    Parameters
    ----------
    patch : array_like of shape (M, N, 3 or 4)
        A part of an RGB or RGBA image that ought to be of one colour.
    channel : {0, 1, 2}, optional
        Measure this channel alone; 1 gives the paper's green PSNR. By default the three
        variances are averaged.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    psnr : float
        Infinite for a patch of one colour.

    References
    ----------
    .. [1] S.-W. Chung, B.-K. Kim and W.-J. Song, "Removing chromatic aberration by digital image
           processing", Optical Engineering 49(6), 067002, 2010. :DOI:`10.1117/1.3455506`

    Examples
    --------
    >>> from chromab import metrics
    >>> round(metrics.patch_psnr([[[0.4, 0.4, 0.4], [0.6, 0.6, 0.6]]]), 1)
    20.0
    """
    channel = check_choice("channel", channel, (None, 0, 1, 2))
    white = as_rgb(patch, channel_axis, data_range).data_range
    variances = np.var(colors(patch, channel_axis).reshape(-1, 3) / white, axis=0)
    variance = variances.mean() if channel is None else variances[channel]
    return float(-10 * np.log10(variance)) if variance else np.inf


def color_difference_variance(
    image: ArrayLike, *, mask: ArrayLike | None = None, channel_axis: int = -1
) -> Array:
    """Measure the colour in a picture of a grey scene: the VCD of [1]_, Eq. 5.

    As in the paper, it is the mean square about zero, not about the mean.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    mask : array_like of bool and shape (..., M, N), optional
        The pixels to measure. By default all.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    variance : ndarray of shape (2,)
        Mean square of R - G and of B - G, in the image's units squared.

    References
    ----------
    .. [1] H. Kang and M. G. Kang, "Chromatic Aberration Correction Method by Considering Local
           Properties of the Image" (in Korean), Journal of the Institute of Electronics Engineers
           of Korea 50(9), 2013.

    Examples
    --------
    >>> from chromab import metrics
    >>> metrics.color_difference_variance([[[13, 10, 10], [9, 10, 14]]])
    array([5., 8.])
    """
    return np.asarray(np.mean(_differences(image, mask, channel_axis) ** 2, axis=0))


def plane_difference(
    image: ArrayLike, *, mask: ArrayLike | None = None, channel_axis: int = -1
) -> Array:
    """Measure the mean absolute difference of red and blue from green (Eq. 3.1 of [1]_).

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    mask : array_like of bool and shape (..., M, N), optional
        The pixels to measure. By default all.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    difference : ndarray of shape (2,)
        For red and for blue, in the image's units. True colour counts too, so only a change
        in it has a meaning.

    References
    ----------
    .. [1] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    >>> from chromab import metrics
    >>> metrics.plane_difference([[[13, 10, 10], [9, 10, 16]]])
    array([2., 3.])
    """
    return np.asarray(np.mean(np.abs(_differences(image, mask, channel_axis)), axis=0))


def plane_difference_reduction(
    before: ArrayLike, after: ArrayLike, *, mask: ArrayLike | None = None, channel_axis: int = -1
) -> Array:
    """Measure the share of the plane difference that a correction removed (Table 4.1 of [1]_).

    Parameters
    ----------
    before, after : array_like of shape (..., M, N, 3 or 4)
        The image before and after correction.
    mask : array_like of bool and shape (..., M, N), optional
        The pixels to measure. By default all.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    reduction : ndarray of shape (2,)
        For red and for blue: 1 if nothing is left, and negative if the difference grew.

    References
    ----------
    .. [1] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    >>> from chromab import metrics
    >>> metrics.plane_difference_reduction([[[14, 10, 20]]], [[[13, 10, 11]]])
    array([0.25, 0.9 ])
    """
    check_comparable(before, after)
    old, new = (plane_difference(x, mask=mask, channel_axis=channel_axis) for x in (before, after))
    return np.asarray(np.divide(old - new, old, out=np.where(new > 0, -np.inf, 0), where=old > 0))
