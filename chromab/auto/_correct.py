"""One call that measures every kind of fringe, and undoes what it finds."""

from typing import Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._shared.chunks import map_frames, splits_frames
from .._shared.encoding import Encoding, is_srgb
from .._shared.images import Array, Stack, as_rgb, is_chunked
from .._shared.tiles import Tile as Window
from .._shared.tiles import sample_tiles
from .._shared.workers import resolve_workers
from ..lens._apply import place
from ..lens._model import LensModel, check_model
from . import _plan
from ._region import Region
from ._report import Report, report_of
from ._tiles import CELL, tiles_of

_BLOCK = 2560  # px; a larger frame is corrected in parts, to bound the memory


class _Keywords(TypedDict, total=False):
    model: LensModel | None
    lateral: bool
    axial: bool
    residue: bool
    purple: bool
    encoding: Encoding
    data_range: float | None
    channel_axis: int
    workers: int | None


def _apply_in_blocks(
    part: Window, out: Array, threads: int, plan: _plan.Plan, data_range: float
) -> None:
    for tile in tiles_of(part.pixels.shape[:2], CELL * -(-plan.reach // CELL), _BLOCK):
        top, left = (at + span.start for at, span in zip(part.origin, tile.outer, strict=True))
        window = Window(part.pixels[tile.outer], (top, left), data_range)
        block = np.empty(window.pixels.shape, window.pixels.dtype)
        _plan.apply(window, plan, block, threads)
        out[tile.core] = block[tile.inner]


def _measure(
    frame: Array, data_range: float, options: _plan.Options, workers: int
) -> tuple[_plan.Plan, list[Region]]:
    stack = Stack(frame, 2, data_range)
    return _plan.measure(sample_tiles([stack]), stack.frame_shape, options, workers)


def _correct_stack(
    stack: Stack, options: _plan.Options, workers: int | None, ahead: bool
) -> tuple[Array, list[_plan.Plan]]:
    """Return the result and each frame's plan. With `ahead`, all frames are measured first."""
    frames, white, plans = stack.channels_last(), stack.data_range, {}
    for index in np.ndindex(frames.shape[:-3]) if ahead else ():
        plans[index] = _measure(frames[index], white, options, resolve_workers(workers))[0]

    def run(part: Window, out: Array, threads: int) -> None:
        if not ahead:
            plans[part.index], regions = _measure(part.pixels, white, options, threads)
            if regions[0].shape == part.pixels.shape[:2]:  # measuring has done the work
                return _plan.store(regions[0], plans[part.index], out)
            del regions
        _apply_in_blocks(part, out, threads, plans[part.index], white)

    reach = max((plan.reach for plan in plans.values()), default=0)
    return map_frames(stack, run, workers, reach=reach, align=CELL), list(plans.values())


@overload
def correct(
    image: ArrayLike, *, return_report: Literal[False] = False, **keywords: Unpack[_Keywords]
) -> Array: ...
@overload
def correct(
    image: ArrayLike, *, return_report: Literal[True], **keywords: Unpack[_Keywords]
) -> tuple[Array, Report | list[Report]]: ...
def correct(
    image: ArrayLike,
    *,
    model: LensModel | None = None,
    lateral: bool = True,
    axial: bool = True,
    residue: bool = True,
    purple: bool = True,
    encoding: Encoding = "srgb",
    return_report: bool = False,
    data_range: float | None = None,
    channel_axis: int = -1,
    workers: int | None = None,
) -> Array | tuple[Array, Report | list[Report]]:
    """Measure the chromatic aberration that a photograph has, and undo only that.

    Four stages run in turn, and each acts only on evidence. A picture in which nothing is found
    comes back bit for bit. The axial stage borrows detail from green, as in [1]_, so use
    `estimate` and `apply_model` where channels must stay independent.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames, each
        of which is measured by itself.
    model : LensModel, optional
        Use this model's displacements, and do not estimate any.
    lateral : bool, optional
        Bring red and blue into register with green.
    axial : bool, optional
        Give red and blue the sharpness of green, region by region.
    residue : bool, optional
        Allow for a camera's colour matrix and for chroma subsampling, and remove the fringe that
        they leave after a warp. This stage may change green.
    purple : bool, optional
        Subtract purple halos round highlights.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. None means "linear".
    return_report : bool, optional
        Also return what each stage found.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Alpha is unchanged.
    report : Report or list of Report
        Only with `return_report`. A stack gives one for each frame.

    References
    ----------
    .. [1] K. He, J. Sun and X. Tang, "Guided Image Filtering", IEEE Transactions on Pattern
           Analysis and Machine Intelligence, 2013. :DOI:`10.1109/TPAMI.2012.213`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> fringed = chromab.simulate.add_lateral_shift(board, shift=(2, -1))
    >>> corrected, report = chromab.correct(fringed, return_report=True)
    >>> {channel: round(shift, 1) for channel, shift in report.lateral.items()}
    {0: 2.0, 2: -1.0}
    """
    srgb = is_srgb(encoding)
    stack = as_rgb(image, channel_axis, data_range, lazy=True)
    if model is not None:
        model, _ = place(check_model(model), stack, None)
        if 3 in (model.reference, *model.channels):
            raise ValueError("the model uses channel 3, but correct takes that for alpha.")
    options = _plan.Options(model, srgb, *map(bool, (lateral, axial, residue, purple)))

    # The chunks of one frame must share a plan, and a report cannot wait for them.
    ahead = splits_frames(stack) or (return_report and is_chunked(stack.array))
    result, plans = _correct_stack(stack, options, workers, ahead)
    if return_report:
        reports = [report_of(plan) for plan in plans]
        return result, reports[0] if result.ndim == 3 else reports
    return result


def correct_purple(
    image: ArrayLike,
    *,
    encoding: Encoding = "srgb",
    data_range: float | None = None,
    channel_axis: int = -1,
    workers: int | None = None,
) -> Array:
    """Remove purple halos round highlights: one stage of `correct`, by itself.

    A halo is taken to be a blurred copy of the highlights, added to blue and red in linear light
    [1]_. Its width and strength are fitted to the picture. Where most highlights have none,
    nothing changes.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. None means "linear".
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Green and alpha are unchanged.

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007,
           section 5, on the causes of purple fringes. :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab
    >>> window = chromab.simulate.backlit_aperture()
    >>> fringed = chromab.simulate.add_purple_bloom(window).clip(0, 1)
    >>> corrected = chromab.correct_purple(fringed)
    >>> print(abs(corrected - window).mean() < abs(fringed - window).mean() / 5)
    True
    """
    return correct(
        image,
        lateral=False,
        axial=False,
        residue=False,
        encoding=encoding,
        data_range=data_range,
        channel_axis=channel_axis,
        workers=workers,
    )
