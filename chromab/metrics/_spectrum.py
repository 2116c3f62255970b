"""Blueman's change in the spectrum of luminance."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy import ndimage as ndi

from .._shared.checks import check_integer
from .._shared.images import Array
from ._input import check_comparable, one_frame

_LUMINANCE = np.array([0.299, 0.587, 0.114])  # Eq. 2.9


def spectrum_change(
    before: ArrayLike, after: ArrayLike, *, smoothing: int = 9, channel_axis: int = -1
) -> tuple[Array, Array]:
    """Measure the detail that luminance gained at each spatial frequency (section 3.5 of [1]_).

    Channels that are out of register blur luminance, so a good correction adds magnitude at
    middle and high frequencies.

    Parameters
    ----------
    before, after : array_like of shape (M, N, 3 or 4)
        The image before and after a change.
    smoothing : int, optional
        Length of the Hann window that smooths the curve, in bins; 1 for none.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    frequency : ndarray
        In cycles per pixel, from 0 to the Nyquist frequency, 0.5.
    change : ndarray
        The change in Fourier magnitude, summed over half of each ring, in the image's units.

    References
    ----------
    .. [1] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    Stripes of amplitude 0.2 and period 4 appear:

    >>> import numpy as np
    >>> from chromab import metrics
    >>> flat = np.full((8, 8, 3), 0.5)
    >>> stripes = flat + 0.2 * np.cos(np.arange(8) * np.pi / 2)[:, None]
    >>> frequency, change = metrics.spectrum_change(flat, stripes, smoothing=1)
    >>> print(frequency[change.argmax()], change.max().round(3))
    0.25 0.1
    """
    smoothing = check_integer("smoothing", smoothing, 1, 10_000)
    check_comparable(before, after)
    old, new = (
        np.abs(fft.fft2(one_frame(image, channel_axis) @ _LUMINANCE, norm="forward"))
        for image in (before, after)
    )
    rows, cols = old.shape
    length = min(rows, cols)
    ring = np.rint(length * np.hypot(fft.fftfreq(rows)[:, None], fft.fftfreq(cols))).astype(int)
    change = np.bincount(ring.ravel(), (new - old).ravel())[: length // 2 + 1]
    # A real picture's spectrum has every frequency but zero twice.
    change = np.append(change[0], change[1:] / 2)
    window = np.hanning(smoothing + 2)[1:-1]
    return fft.rfftfreq(length), ndi.convolve1d(change, window / window.sum())
