"""Undo a `LensModel`."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np

from .._shared.checks import check_choice
from .._shared.chunks import map_frames, map_volumes, splits_frames
from .._shared.containers import answers_dask, like
from .._shared.encoding import Encoding, is_srgb
from .._shared.finish import Finish
from .._shared.images import (
    WHITE,
    Array,
    Stack,
    as_channels,
    as_single_channel,
    check_z_axis,
    is_chunked,
    warn_unless_linear,
)
from .._shared.labels import Labelled, as_colors, labelled
from .._shared.missing import continued, mark, missing_in
from .._shared.tiles import Tile, area_at, within
from ._borders import MODES, Mode, check_cval, common_area, common_planes
from ._model import LensModel, check_model, is_rgb, warn_of_gaps
from ._names import index_of
from ._nearest import move_labels
from ._placing import place
from ._remap import ORDERS, Order
from ._resampler import SPOT_RADIUS, Resampler, Settings, z_reach_of
from ._restore import reach_of

_SHARED_MAPS = 8  # channels; those of more would take too much memory


def _fill(resampler: Resampler, source: Array, out: Array, first: int, count: int) -> None:
    if source.ndim == 2:
        resampler.plane(source, out)
    else:
        resampler.volume(source, out, first, count)


def _reached(resampler: Resampler, missing: Array, first: int, count: int) -> Array:
    """Tell which results lie between source pixels of which one is missing."""
    own, index = resampler.settings, resampler.channel
    plain = {c: replace(x, defocus=(0, 0, 0)) for c, x in own.model.channels.items() if c == index}
    bare = LensModel(own.model.shape, plain, reference=own.model.reference)
    settings = replace(own, model=bare, order=1, cval=0, white=WHITE, srgb=False)
    shares = missing * np.uint8(WHITE)
    _fill(replace(resampler, settings=settings), shares.copy(), shares, first, count)
    return shares > 0


def _undo(
    stack: Stack, z_axis: int | None, settings: Settings, nearest: bool, workers: int | None
) -> Array:
    model, (rows, cols), nodata = settings.model, settings.frame, cast(float, stack.nodata)
    channels = {*model.channels, *(c for c, own in enumerate(model.blur) if own)}
    channels |= {model.reference} if model.sharpening else set()
    reach = reach_of(model) + SPOT_RADIUS * model.calibration if splits_frames(stack) else 0
    # The frames of a stack in memory share their maps.
    share = not (is_chunked(stack.array) or model.frames) and len(channels) <= _SHARED_MAPS
    make = functools.cache(Resampler) if share else Resampler
    count = 1 if z_axis is None else stack.array.shape[z_axis]

    def run(tile: Tile, out: Array, threads: int) -> None:
        out[...] = tile.pixels
        corner, own = (rows.start + tile.origin[0], cols.start + tile.origin[1]), settings
        if model.frames:
            own = replace(settings, model=model.at_frame(stack.frame_number(tile.index, z_axis)))
        first = 0 if z_axis is None else tile.index[-1]
        for channel in channels:
            resampler = make(own, channel, corner, out.shape[-3:-1], threads)
            source, target = tile.pixels[..., channel], out[..., channel]
            if nearest:
                move_labels(resampler, source, target, first)
            elif (missing := missing_in(source, nodata) if may_miss else None) is None:
                _fill(resampler, source, target, first, count)
            else:
                _fill(resampler, continued(source, missing, threads), target, first, count)
                mark(target, _reached(resampler, missing, first, count), nodata)

    may_miss = stack.has_nan or not math.isnan(nodata)
    if z_axis is None:
        return map_frames(stack, run, workers, reach=reach)
    return map_volumes(stack, z_axis, run, workers, reach=reach, z_reach=z_reach_of(model, count))


def _seen_by_all(stack: Stack, z_axis: int | None, settings: Settings) -> list[slice]:
    area, cuts = common_area(settings.model, settings.frame), [slice(None)] * stack.array.ndim
    *_, down, across = (axis for axis in range(len(cuts)) if axis != stack.channel_axis)
    cuts[down], cuts[across] = within(area, settings.frame)
    if z_axis is not None:
        cuts[z_axis] = common_planes(settings.model, area, stack.array.shape[z_axis])
    return cuts


def _as_one_channel(
    own: Labelled, model: LensModel, channel: int | str, white: float | None
) -> tuple[Stack, LensModel]:
    """Return the image as channel 0, and the model for that."""
    index = index_of("channel", channel, model.channel_names)
    warn_of_gaps(model, [index])
    channels = {0: replace(model.channels[index], trusted=True)} if index in model.channels else {}
    stack = replace(as_single_channel(own.image, white, own.nodata), given=None)
    names, blur = ("it", "reference"), model.blur[index : index + 1]
    return stack, replace(model, channels=channels, reference=1, channel_names=names, blur=blur)


def _warn_of_gaps(model: LensModel, stack: Stack, names: Sequence[str]) -> None:
    """Alpha, a channel with an empty name and a constant one are meant to stay in place."""
    # So is a colour that was left out of a model by hand.
    measured = any(own.uncertainty is not None for own in model.channels.values())
    names = () if as_colors(names) else names
    frames, wanted = stack.channels_last(), list(model.channels)
    for index in set(range(frames.shape[-1])) - {*wanted, model.reference}:
        spared = any(names) and names[index].lower() in ("", "a", "alpha")
        spared |= is_rgb(model) and not any(names) and (index == 3 or (index < 3 and not measured))
        if not spared and (is_chunked(frames) or np.ptp(frames[..., index])):
            wanted.append(index)
    warn_of_gaps(model, wanted)


@answers_dask
def apply_model(
    image: Any,
    model: LensModel,
    *,
    channel: int | str | None = None,
    blur: bool = True,
    order: Order | Literal[0] = 3,
    mode: Mode = "edge",
    cval: float = 0,
    crop: bool = False,
    origin: tuple[int, int] | None = None,
    binning: float | None = None,
    channel_names: Sequence[str] | None = None,
    pixel_size: float | Sequence[float] | None = None,
    z_axis: int | str | None = None,
    encoding: Encoding = None,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Any:
    """Bring every channel into register with the reference, by undoing a lens model.

    Each channel is resampled once. Where the model has defocus or sharpening, those are undone
    too, as in Eqs. 15 and 16 of [1]_. Where it has a `chroma_blur`, finer detail stays in place.
    Where it has drift, each frame gets its own offset.

    Parameters
    ----------
    image : array_like of shape (..., M, N, C), xarray or Picture
        Two or more channels of any integer or float dtype. Further axes are a stack of frames.
        An xarray or a `chromab.io.Picture` gives its own axes, channel names and pixel size. For
        the model of a split view it is the grey frame. NaN, and a Picture's `nodata`, are missing
        values. A result is missing if one of the source pixels next to its position is.
    model : LensModel
        From an estimator, a file or a profile. Unless it is a calibration, it is scaled to a frame
        of another size that has the same aspect ratio.
    channel : int or str, optional
        `image` is only this channel of the model, and has no channel axis.
    blur : bool, optional
        If the model has filters for blur, give all channels the spread that they share. Each is
        filtered by itself, and the whole correction is then linear. Labels are never filtered.
    order : {0, 1, 3, "lanczos"}, optional
        The nearest pixel, for labels; or bilinear, cubic spline or four-lobed Lanczos
        interpolation. The last two are limited so that they do not ring at edges, unless
        blur is evened out.
    mode : {"edge", "constant", "reflect", "symmetric"}, optional
        How to fill what a channel did not see, as in `numpy.pad`. Only "constant" makes up no data.
    cval : float, optional
        The value for "constant". In floats it may be NaN.
    crop : bool, optional
        Return only the part of the frame, and the planes, that every channel saw.
    origin : (int, int), optional
        If `image` is a crop: (row, column) of its corner, in pixels of the model's frame.
    binning : float, optional
        The width of the image's pixels over that of the model's. By default it follows from
        `pixel_size`.
    channel_names : sequence of str, optional
        A name for each channel. If the model has names too, channels are matched by them, and an
        unknown name is refused. A channel with an empty name stays in place.
    pixel_size : float, (float, float) or (float, float, float), optional
        In micrometres. Three values start with the distance between planes, to which the model's
        shift along Z is then scaled. It is negative if they were scanned downward.
    z_axis : int or str, optional
        The axis of a volume's planes. Without one, or with False, nothing moves along Z.
    encoding : {"srgb", "linear", None}, optional
        With "srgb", resample in linear light. Otherwise use the values as they are stored.
    clip : bool, optional
        Keep the result within 0 and `data_range`, widened to each input frame's own extremes. Under
        a calibration, an image that passes `data_range` has no upper bound, so no spot loses light.
    data_range : float, optional
        The value of white, for "srgb" and `clip`. By default the dtype's maximum, or 1.
    channel_axis : int or str, optional
        The axis that holds the channels, or the name of that dimension of an xarray.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    corrected : ndarray
        A new array with the dtype of `image`, and unless it is cropped, its shape. Channels that
        the model does not cover are unchanged, and so is the reference unless it has sharpening.
        It is of the same kind as `image`. A split view gains an axis for its two channels before
        the rows, and is a plain array unless it was a Picture.

    Warns
    -----
    UserWarning
        If the model lacks a channel of the image, or does not trust it.

    See Also
    --------
    estimate : Measure a model.

    Notes
    -----
    With the displacement d, the result at p is the channel's value at ``p + d(p)``. Under a
    calibration, what rises above the local background is multiplied by ``|det(1 + ∇d)|`` too, so
    that a spot keeps its summed intensity and a flat area its level.

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> fringed = chromab.simulate.add_lateral_shift(board)
    >>> corrected = chromab.apply_model(fringed, chromab.estimate(fringed), encoding="srgb")
    >>> print(abs(corrected - board).mean() < abs(fringed - board).mean() / 10)
    True
    """
    model, order = check_model(model).developed(), check_choice("order", order, (0, *ORDERS))
    model = model if blur and order else replace(model, blur=())
    srgb, split = is_srgb(encoding), model.split if channel is None else None
    axis = channel_axis if channel is None else None
    own = labelled(image, axis, z_axis, channel_names, pixel_size, split)
    if channel is None:
        stack = as_channels(
            own.image,
            own.channel_axis,
            data_range,
            uses_range=srgb,
            lazy=True,
            workers=workers,
            nodata=own.nodata,
        )
    else:
        stack, model = _as_one_channel(own, model, channel, data_range)
        own = replace(own, names=["it"])
    z_axis = check_z_axis(own.z_axis, replace(stack, given=own.image), channel is not None)
    model, corner = place(model, stack, own, origin, binning, z_axis)
    if channel is None:
        _warn_of_gaps(model, stack, () if own.names is None else own.names)
    mode = check_choice("mode", mode, MODES)
    model = model if order else replace(model, sharpening=None)
    if model.blur:
        warn_unless_linear(stack, encoding)
    white = stack.data_range if srgb else WHITE  # without a curve, values need no scaling
    frame, cval = area_at(corner, stack.frame_shape), check_cval(cval, stack.array.dtype)
    settings = Settings(model, frame, order or 1, mode, cval, white, srgb)
    fill = cval if mode == "constant" and not math.isnan(cval) else 0
    clip = clip and order != 0
    finish = Finish(stack, None, 1, clip, workers, (fill, fill), z_axis, model.calibration)
    result = finish(_undo(stack, z_axis, settings, order == 0, workers))
    cuts = _seen_by_all(stack, z_axis, settings) if crop else [slice(None)] * stack.array.ndim
    if channel is not None:
        result, cuts = like(own.image, result[..., 0]), cuts[:-1]
    return own.restore(result[tuple(cuts)].copy() if crop else result, cuts)
