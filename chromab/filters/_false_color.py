"""The false-colour filter of Chang et al. (2013), as Eboli (2023) specifies it."""

from typing import Literal

from numpy.typing import ArrayLike

from .._kernels.cpu import dispatch
from .._shared.checks import check_choice, check_each, check_integer, check_number
from .._shared.chunks import map_frames
from .._shared.containers import takes_pictures
from .._shared.finish import Finish
from .._shared.images import Array, as_rgb
from .._shared.labels import warn_unless_colors
from .._shared.tiles import Tile
from . import _false_color_cy

MAX_RADIUS = 100


@takes_pictures
def correct_fc(
    image: ArrayLike,
    *,
    radius: int | tuple[int, int] = (4, 7),
    transient_weights: tuple[float, float, float] = (-0.25, 1.375, -0.125),
    chroma_threshold: float = 0.059,
    chroma_weights: float | tuple[float, float] = (0.5, 1.0),
    contrast_weights: float | tuple[float, float] = (1.0, 0.25),
    contrast_range: tuple[float, float] = (0.25, 0.5),
    stage: Literal["final", "transient", "false_color"] = "final",
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Remove colour fringes by transient improvement and false-colour filtering.

    Red and blue edges are first steepened to follow green's. What colour remains beside an
    edge is then averaged away along rows and columns, and the two results are blended by how
    much the neighbourhood looks like a grey edge [1]_ [2]_. The method needs no model of the
    lens, but it also washes out small details of true colour.

    It is not for quantitative data, since it copies detail between channels and fades true colour.
    Of scikit-image's Hubble stars, `chromab.metrics.color_kept` finds 0.68 left.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    radius : int or (int, int), optional
        Half-length of the (vertical, horizontal) filter in pixels, from 1 to 100:
        :math:`L_{ver}` and :math:`L_{hor}`. It should cover the fringes.
    transient_weights : (float, float, float), optional
        Weights of the near extreme, the pixel and the far extreme in the sharpening prefilter:
        :math:`\rho_0, \rho_1, \rho_2`. They should sum to 1.
    chroma_threshold : float, optional
        A neighbour of the opposite colour joins the average only if its chroma is under this
        fraction of `data_range`: :math:`\tau`.
    chroma_weights : float or (float, float), optional
        How much a neighbour's (red, blue) chroma lowers its weight in the average:
        :math:`\alpha_R, \alpha_B`.
    contrast_weights : float or (float, float), optional
        How much (red, blue) chroma counts against an edge being grey:
        :math:`\beta_R, \beta_B`. Larger values keep more colour, true and false.
    contrast_range : (float, float), optional
        (Lower, upper) limit on the local range that an edge's contrast is measured against, as
        fractions of `data_range`: :math:`\gamma_2, \gamma_1`.
    stage : {"final", "transient", "false_color"}, optional
        Return the blend, the picture after transient improvement alone, or the picture after
        the false-colour filter with no blending.
    mask : array_like, optional
        Where to correct: booleans, or weights from 0 to 1. It has the shape of a frame, of the
        stack without its channels, or of the image. The whole picture is still measured.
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
        A new array with the shape and dtype of `image`. Green and alpha are unchanged.

    Notes
    -----
    For red or blue X, transient improvement gives a chroma :math:`K = X - G` at each place l of a
    window. The false-colour filter clips each to the centre's, giving :math:`\bar K`, and averages:

    .. math:: K_{FC} = \frac{\sum_l w_l \bar K_l}{\sum_l w_l}, \qquad
              w_l = \frac{S_l}{|\nabla G_l| + |Y_l - Y_0| + \max(|\nabla X_l|, \alpha |K_l|)}

    Y is the luma, and S is 1 where a neighbour's chroma is small or has the centre's sign. Of the
    horizontal and the vertical result, the greyer one is kept (Eqs. 7 to 13 of [2]_).

    References
    ----------
    .. [1] J. Chang, H. Kang and M. G. Kang, "Correction of Axial and Lateral Chromatic
           Aberration with False Color Filtering", IEEE Transactions on Image Processing 22(3),
           1186-1198, 2013. :DOI:`10.1109/TIP.2012.2228489`
    .. [2] T. Eboli, "Fast Chromatic Aberration Correction with 1D Filters", Image Processing
           On Line, 2023. :DOI:`10.5201/ipol.2023.443`

    Examples
    --------
    A grey edge whose red channel rises one pixel early:

    >>> import numpy as np
    >>> import chromab
    >>> image = np.full((1, 8, 3), 20, dtype=np.uint8)
    >>> image[:, 4:] = image[:, 3, 0] = 220
    >>> image[0, :, 0]
    array([ 20,  20,  20, 220, 220, 220, 220, 220], dtype=uint8)
    >>> chromab.correct_fc(image)[0, :, 0]
    array([ 20,  20,  20,  26, 220, 220, 220, 220], dtype=uint8)
    """
    stage = check_choice("stage", stage, ("final", "transient", "false_color"))
    radii = check_each(check_integer, "radius", radius, 2, 1, MAX_RADIUS)
    transient = check_each(check_number, "transient_weights", transient_weights, 3, -100, 100)
    chroma_threshold = check_number("chroma_threshold", chroma_threshold, 0, 1)
    chroma = check_each(check_number, "chroma_weights", chroma_weights, 2, 0, 1000)
    contrast = check_each(check_number, "contrast_weights", contrast_weights, 2, 0, 1000)
    low, high = check_each(check_number, "contrast_range", contrast_range, 2, 1e-6, 1)
    if low > high:
        raise ValueError(f"contrast_range must be (lower, upper), but got ({low:g}, {high:g}).")
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    warn_unless_colors(image, stack.channel_axis)
    finish = Finish(stack, mask, strength, clip, workers)
    white, bounds = stack.data_range, finish.hand_over_bounds()

    def correct(tile: Tile, out: Array, threads: int) -> None:
        dispatch(_false_color_cy).correct(
            tile.pixels,
            out,
            stage=stage,
            radius=radii,
            transient_weights=transient,
            chroma_threshold=chroma_threshold,
            chroma_weights=chroma,
            contrast_weights=contrast,
            contrast_range=(low, high),
            bounds=bounds,
            data_range=white,
            workers=threads,
        )

    return finish(map_frames(stack, correct, workers, reach=max(radii) + 1))
