"""Remove the fringes that the user names or points at."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from .._shared.checks import check_number
from .._shared.chunks import map_frames
from .._shared.containers import answers_dask
from .._shared.errors import WrongTypeError
from .._shared.finish import Finish
from .._shared.images import Array, as_rgb
from ._fringes import ALIGN, MAX_AMOUNT, MAX_FRINGES, Fringe, reach_of, remove
from ._samples import fringes_in

PURPLE_HUES, GREEN_HUES = (230, 340), (60, 170)


@answers_dask
def defringe(
    image: ArrayLike,
    *,
    samples: ArrayLike | None = None,
    fringes: Sequence[Fringe] = (),
    purple: float | None = None,
    green: float | None = None,
    purple_hues: tuple[float, float] = PURPLE_HUES,
    green_hues: tuple[float, float] = GREEN_HUES,
    width: float | None = None,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Give narrow lines of chosen hues beside an edge the colour of the surface that they lie on.

    Use it on what `correct` leaves. It asks for no proof, so true details of those hues go too if
    they are as narrow as the fringe; `mask` keeps it from them.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    samples : array_like of shape (K, 2), optional
        Places (row, column) that show a fringe, in the first frame. Its hue, width and amount are
        worked out from them, as by `sample_fringes`.
    fringes : sequence of Fringe, optional
        Further kinds. At most four are removed in all.
    purple, green : float, optional
        The amounts of these two kinds, from 0 to 4; see `Fringe`. By default 1, but 0 if there are
        `samples` or `fringes`.
    purple_hues, green_hues : (float, float), optional
        Their ranges in degrees, where 0 is red, 120 green and 240 blue.
    width : float, optional
        Of every fringe, from 1 to 64 pixels. By default its own, which for purple and green is 8.
    mask : array_like, optional
        Where to correct: booleans, or weights from 0 to 1. It has the shape of a frame, of the
        stack without its channels, or of the image.
    strength : float, optional
        The share of the correction to apply, from 0 to 1.
    clip : bool, optional
        Keep the result within 0 and `data_range`, widened to each input frame's own extremes.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int or str, optional
        The axis that holds the channels, or the name of that dimension of an xarray.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Luma and alpha are unchanged.

    Raises
    ------
    ValueError
        If a sample is outside the frame, or shows no fringe.

    See Also
    --------
    chromab.plot.tune : Find these arguments with sliders and clicks.

    Notes
    -----
    An opening of the chroma C along a fringe's hue tells what is narrow. The other pixels give the
    surface's colour as a local linear function of luma Y [1]_, so that each side of an edge has its
    own. With s from 0 to 1 for how narrow, how near that hue and how near an edge a pixel is:

    .. math:: C' = C - s \, (C - a Y - b)

    References
    ----------
    .. [1] K. He, J. Sun and X. Tang, "Guided Image Filtering", IEEE Transactions on Pattern
           Analysis and Machine Intelligence 35(6), 2013. :DOI:`10.1109/TPAMI.2012.213`

    Examples
    --------
    A purple line on a brown wall, beside a white window:

    >>> import numpy as np, chromab
    >>> image = np.full((60, 60, 3), (90, 60, 40), np.uint8)
    >>> image[:, 30:], image[:, 26:30] = 250, (110, 40, 130)
    >>> red, green, blue = chromab.defringe(image)[30, 28].tolist()
    >>> red > green > blue
    True
    """
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    finish = Finish(stack, mask, strength, clip, workers)
    if not (isinstance(fringes, Sequence) and all(isinstance(x, Fringe) for x in fringes)):
        raise WrongTypeError("fringes must be a list of chromab.Fringe.")
    kinds = [*fringes, *([] if samples is None else fringes_in(stack, samples))]
    usual = float(not kinds)
    for name, amount, hues in ("purple", purple, purple_hues), ("green", green, green_hues):
        amount = usual if amount is None else check_number(name, amount, 0, MAX_AMOUNT)
        kinds.append(Fringe(hues, amount=amount))
    kinds = [x if width is None else replace(x, width=width) for x in kinds]
    kinds = [x for x in kinds if x.amount] or kinds[:1]
    if len(kinds) > MAX_FRINGES:
        raise ValueError(f"one call removes up to {MAX_FRINGES} fringes, but got {len(kinds)}.")
    kernel = partial(remove, kinds, finish.hand_over_bounds())
    return finish(map_frames(stack, kernel, workers, reach=reach_of(kinds) + ALIGN, align=ALIGN))
