"""One call that measures every kind of fringe, and undoes what it finds."""

import sys
from dataclasses import replace
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.memory import recycling, room_for
from .._shared.checks import check_number
from .._shared.chunks import SMALL, map_frames, splits_frames
from .._shared.containers import takes_pictures
from .._shared.encoding import Encoding, is_srgb
from .._shared.finish import Finish
from .._shared.images import Array, Stack, as_rgb, is_chunked
from .._shared.mats import inside_mat
from .._shared.tiles import Tile
from .._shared.workers import resolve_workers
from ..lens import LensModel
from ..lens.internal import check_model, place
from ..metrics import change
from . import _stages
from ._draft import Draft
from ._plan import Plan, extremes_of
from ._report import Report
from ._sample import sample
from ._stage import Options, Survey
from .stages._camera import IDENTITY, Camera
from .stages._learned import Learned


class _Keywords(TypedDict, total=False):
    model: LensModel | None
    lateral: bool
    axial: bool
    residue: bool
    purple: bool
    learned: bool
    boldness: float
    color_matrix: ArrayLike | None
    encoding: Encoding
    mask: ArrayLike | None
    strength: float
    clip: bool
    data_range: float | None
    channel_axis: int | str
    workers: int | None


def _options(stack: Stack, model: Any, matrix: Any, boldness: float, *switches: bool) -> Options:
    if model is not None:
        model, _ = place(check_model(model), stack)
        if 3 in (model.reference, *model.channels):
            raise ValueError("the model uses channel 3, but correct takes that for alpha.")
        matrix = model.color_matrix or None if matrix is None else matrix
    if matrix is not None and np.shape(matrix) != (3, 3):
        raise ValueError(f"color_matrix must have shape (3, 3), but has {np.shape(matrix)}.")
    rows = None if matrix is None else Camera(False, False, tuple(np.ravel(matrix))).matrix
    return Options(model, rows, check_number("boldness", boldness, -1, 1), *map(bool, switches))


def _measure(stack: Stack, drafts: list[Draft], options: Options, reported: bool) -> Plan:
    survey = Survey(stack.frame_shape, options, drafts[0].workers, inside_mat(stack), reported)
    survey.measured = not options.lateral
    stages = _stages.measure(drafts, survey)
    encoding: Encoding = "srgb" if drafts[0].srgb else "linear"
    model, camera = survey.model, next((x for x in stages if isinstance(x, Camera)), None)
    if model and camera and camera.matrix != IDENTITY:
        model = replace(model, color_matrix=tuple(np.reshape(camera.matrix, (3, 3))))
    return Plan(survey.shape, encoding, stages, model, survey.measured)


def _having_seen(plan: Plan, odds: float, whole: bool) -> Plan:
    stages = (x.having_seen(odds, whole) if isinstance(x, Learned) else x for x in plan.stages)
    return replace(plan, stages=tuple(stages))


def _plan_ahead(stack: Stack, srgb: bool, options: Options, workers: int) -> Plan:
    """Measure, and try the plan on the sample, to report what the network sees."""
    tiles = sample(stack, srgb)
    plan = _measure(stack, [Draft(x, srgb, workers) for x in tiles], options, reported=True)
    if not any(isinstance(stage, Learned) for stage in plan.stages):
        return plan
    odds = max(_stages.apply(plan.stages, srgb, x, np.empty_like(x.pixels), workers) for x in tiles)
    return _having_seen(plan, odds, len(tiles) == 1 and tiles[0].pixels.shape[:2] == plan.shape)


def _correct_each(
    stack: Stack, srgb: bool, options: Options, workers: int | None, reported: bool
) -> tuple[Array, dict[tuple[int, ...], Plan]]:
    """Return the result, and each frame's plan by its index."""
    frames, white, plans = stack.channels_last(), stack.data_range, {}
    # The chunks of one frame must share a plan, and a report cannot wait for them.
    ahead = splits_frames(stack) or (reported and is_chunked(stack.array))
    for index in np.ndindex(frames.shape[:-3]) if ahead else ():
        frame = Stack(frames[index], 2, white)
        plans[index] = _plan_ahead(frame, srgb, options, resolve_workers(workers))

    def run(tile: Tile, out: Array, threads: int) -> None:
        if ahead:
            _stages.apply(plans[tile.index].stages, srgb, tile, out, threads)
            return
        frame = Stack(tile.pixels, 2, white)
        with recycling(room_for(out[..., 0].size)):
            drafts = [Draft(x, srgb, threads) for x in sample(frame, srgb)]
            plan = _measure(frame, drafts, options, reported)
            odds = _stages.apply(plan.stages, srgb, tile, out, threads, drafts)
        plans[tile.index] = _having_seen(plan, odds, whole=True)

    reach = max((plan.reach for plan in plans.values()), default=0)
    # Measuring is many short steps of Python, so threads would only wait for each other's GIL.
    small = SMALL if ahead or not getattr(sys, "_is_gil_enabled", lambda: True)() else 0
    return map_frames(stack, run, workers, reach=reach, small=small), plans


@overload
def correct(
    image: ArrayLike, *, return_report: Literal[False] = False, **keywords: Unpack[_Keywords]
) -> Array: ...
@overload
def correct(
    image: ArrayLike, *, return_report: Literal[True], **keywords: Unpack[_Keywords]
) -> tuple[Array, Report | list[Report]]: ...
@takes_pictures
def correct(
    image: ArrayLike,
    *,
    model: LensModel | None = None,
    lateral: bool = True,
    axial: bool = True,
    residue: bool = True,
    purple: bool = True,
    learned: bool = True,
    boldness: float = 0.0,
    color_matrix: ArrayLike | None = None,
    encoding: Encoding = "srgb",
    return_report: bool = False,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array | tuple[Array, Report | list[Report]]:
    """Measure the chromatic aberration that a photograph has, and undo only that.

    The stages run in turn, and each acts as far as its evidence goes. A mat or a caption is left
    as it is, and a picture in which nothing is found comes back bit for bit. The stages borrow
    detail between channels, as in [1]_, so use `estimate` and `apply_model` where channels must
    stay independent.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames, each
        of which is measured by itself. Transparent pixels are ignored.
    model : LensModel, optional
        Use this model's displacements, and do not estimate any.
    lateral : bool, optional
        Bring red and blue into register with green.
    axial : bool, optional
        Remove the rims of channels that are out of focus against green, region by region.
    residue : bool, optional
        Allow for a camera's colour matrix and for chroma subsampling, and with `lateral` remove
        the lateral fringe that a warp cannot. Without this stage, green is unchanged.
    purple : bool, optional
        Subtract purple halos round highlights.
    learned : bool, optional
        With `purple`, let a small trained network remove what is left, and do the work of `axial`.
        If any switch is off, a measured stage does that, and the network only lowers red and blue.
    boldness : float, optional
        From -1 to 1: how little proof the network needs. Lower keeps more true colour, and higher
        removes more fringes. At 1 it acts wherever a fringe is plausible.
    color_matrix : array_like of shape (3, 3), optional
        With `residue`, the matrix that took the sensor's white-balanced channels to the picture's.
        Each row adds up to 1. By default, a typical one is undone if the picture shows signs of it.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. None means "linear".
    return_report : bool, optional
        Also return what each stage found, and how much of the picture has changed.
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
        A new array with the shape and dtype of `image`. Alpha is unchanged.
    report : Report or list of Report
        Only with `return_report`. A stack gives one for each frame.

    See Also
    --------
    plan_correction : Measure once, for many frames or tiles.

    Notes
    -----
    The stages undo a model, in linear light, in which channel c of the scene S is displaced by
    :math:`d_c`, blurred by :math:`k_c`, and given a halo :math:`h_c` round the highlights H:

    .. math:: I_c(p + d_c(p)) = (k_c * S_c)(p) + (h_c * H)(p)

    The displacement is measured and undone, and what a camera has made of it is found by
    regression. A network then removes the colour of the blur and the halo, region by region.

    References
    ----------
    .. [1] K. He, J. Sun and X. Tang, "Guided Image Filtering", IEEE Transactions on Pattern
           Analysis and Machine Intelligence 35(6), 2013. :DOI:`10.1109/TPAMI.2012.213`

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
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    switches = lateral, axial, residue, purple, learned
    options = _options(stack, model, color_matrix, boldness, *switches)
    finish = Finish(stack, mask, strength, clip, workers)
    result, plans = _correct_each(stack, srgb, options, workers, return_report)
    result = finish(result)
    if not return_report:
        return result
    reports = [plans[index].report for index in sorted(plans)]
    for at, index in enumerate(() if is_chunked(result) else sorted(plans)):
        pair = stack.channels_last()[index], stack.channels_last(result)[index]
        found = change(*pair, encoding=encoding, data_range=stack.data_range)
        reports[at] = replace(reports[at], change=found)
    return result, reports[0] if result.ndim == 3 else reports


def plan_correction(
    image: ArrayLike,
    *,
    model: LensModel | None = None,
    lateral: bool = True,
    axial: bool = True,
    residue: bool = True,
    purple: bool = True,
    learned: bool = True,
    boldness: float = 0.0,
    color_matrix: ArrayLike | None = None,
    encoding: Encoding = "srgb",
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Plan:
    """Measure as `correct` does, and return a plan to inspect, save and apply.

    Each regression is fitted on some parts of the frame and tested on the others [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. A stack of frames gives one plan, from up
        to eight of them.
    model, lateral, axial, residue, purple, learned, boldness, color_matrix, encoding
        As for `correct`.
    data_range, channel_axis, workers
        As for `correct`.

    Returns
    -------
    plan : Plan
        For a single frame, ``plan.apply(image)`` equals ``correct(image)``.

    References
    ----------
    .. [1] M. Stone, "Cross-Validatory Choice and Assessment of Statistical Predictions", Journal
           of the Royal Statistical Society B 36(2), 1974. :DOI:`10.1111/j.2517-6161.1974.tb00994.x`

    Examples
    --------
    >>> import chromab
    >>> boards = [chromab.simulate.checkerboard(angle=angle) for angle in (10, 20)]
    >>> first, second = (chromab.simulate.add_lateral_shift(board) for board in boards)
    >>> corrected = chromab.plan_correction(first).apply(second)
    >>> print(abs(corrected - boards[1]).mean() < abs(second - boards[1]).mean() / 10)
    True
    """
    srgb = is_srgb(encoding)
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    switches = lateral, axial, residue, purple, learned
    options = _options(stack, model, color_matrix, boldness, *switches)
    plan = _plan_ahead(stack, srgb, options, resolve_workers(workers))
    return replace(plan, extremes=extremes_of(stack))


@takes_pictures
def correct_purple(
    image: ArrayLike,
    *,
    learned: bool = True,
    encoding: Encoding = "srgb",
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Remove purple fringes, by lowering red and blue.

    A halo is taken to be a blurred copy of the highlights, added to blue and red in linear light
    [1]_. Its width and strength are fitted to the picture. A small trained network then lowers the
    purple that remains. Unlike `correct`, this asks for no proof that the picture has a fringe.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    learned : bool, optional
        Use the network. Without it, only a halo that most highlights share is removed.
    encoding, mask, strength, clip, data_range, channel_axis, workers
        As for `correct`.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Green and alpha are unchanged.

    Notes
    -----
    With the highlights H and a Gaussian :math:`g_\sigma`, red or blue X becomes

    .. math:: X' = X - a_X \, (g_\sigma * H)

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
    srgb = is_srgb(encoding)
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    options = Options(lateral=False, axial=False, residue=False, learned=bool(learned), boldness=1)
    finish = Finish(stack, mask, strength, clip, workers)
    return finish(_correct_each(stack, srgb, options, workers, False)[0])
