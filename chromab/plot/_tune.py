"""Open the notebook's widget."""

from typing import Any

from numpy.typing import ArrayLike

from .._shared.extras import require
from ._pictures import Crop, check_crop, find_crop, one_frame
from ._tuning import Tuning


def tune(image: ArrayLike, *, crop: Crop | None = None, data_range: float | None = None) -> Any:
    """Find the arguments of `chromab.defringe` in a notebook, with sliders and clicks.

    The widget [1]_ shows a crop before and after, and the call that gives that result. It needs the
    extra ``widget``.

    Parameters
    ----------
    image : array_like of shape (M, N, 3 or 4)
        RGB or RGBA image, usually what `chromab.correct` has left.
    crop : (int, int, int, int), optional
        Top, left, height and width of what it shows first. By default that of `find_crop`.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.

    Returns
    -------
    widget : anywidget.AnyWidget
        Its `call` is that line of Python.

    References
    ----------
    .. [1] T. Manz, N. Abdennur and N. Gehlenborg, "anywidget: reusable widgets for interactive
           analysis and visualization in computational notebooks", Journal of Open Source Software
           9(102), 2024. :DOI:`10.21105/joss.06939`

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard())
    >>> chromab.plot.tune(image).call
    'chromab.defringe(image)'
    """
    require("anywidget", "widget")
    from ._widget import Tuner

    frame, white = one_frame(image, -1, data_range)
    crop = find_crop(frame, size=120, data_range=white) if crop is None else check_crop(crop, frame)
    return Tuner(Tuning(frame, data_range), crop, white)
