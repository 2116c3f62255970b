"""Undo a `LensModel`."""

import functools
import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._shared.checks import check_choice
from .._shared.chunks import map_frames, map_volumes, splits_frames
from .._shared.containers import answers_dask
from .._shared.encoding import Encoding, is_srgb
from .._shared.finish import Finish
from .._shared.images import WHITE, Array, Stack, as_channels, check_z_axis, is_chunked
from .._shared.tiles import Tile, area_at, within
from ._borders import MODES, Mode, check_cval, common_area, common_planes
from ._model import LensModel, check_model
from ._placing import place
from ._remap import ORDERS, Order
from ._resampler import SPOT_RADIUS, Resampler, Settings, z_reach_of
from ._restore import reach_of


def _undo(stack: Stack, z_axis: int | None, settings: Settings, workers: int | None) -> Array:
    model, (rows, cols) = settings.model, settings.frame
    channels = [*model.channels, *([model.reference] if model.sharpening else [])]
    reach = reach_of(model) + SPOT_RADIUS * model.calibration if splits_frames(stack) else 0
    # The frames of a stack in memory share their maps.
    make = Resampler if is_chunked(stack.array) else functools.cache(Resampler)

    def run(tile: Tile, out: Array, threads: int) -> None:
        out[...] = tile.pixels
        corner = rows.start + tile.origin[0], cols.start + tile.origin[1]
        for channel in channels:
            resampler = make(settings, channel, corner, out.shape[-3:-1], threads)
            source, target = tile.pixels[..., channel], out[..., channel]
            if z_axis is None:
                resampler.plane(source, target)
            else:
                resampler.volume(source, target, tile.index[-1], stack.array.shape[z_axis])

    if z_axis is None:
        return map_frames(stack, run, workers, reach=reach)
    return map_volumes(stack, z_axis, run, workers, reach=reach, z_reach=z_reach_of(model))


def _cropped(result: Array, stack: Stack, z_axis: int | None, settings: Settings) -> Array:
    area, cuts = common_area(settings.model, settings.frame), [slice(None)] * result.ndim
    *_, down, across = (axis for axis in range(result.ndim) if axis != stack.channel_axis)
    cuts[down], cuts[across] = within(area, settings.frame)
    if z_axis is not None:
        cuts[z_axis] = common_planes(settings.model, area, result.shape[z_axis])
    return result[tuple(cuts)].copy()


@answers_dask
def apply_model(
    image: ArrayLike,
    model: LensModel,
    *,
    order: Order = 3,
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
) -> Array:
    """Bring every channel into register with the reference, by undoing a lens model.

    Each channel is resampled once. Where the model has defocus or sharpening, those are undone
    too, as in Eqs. 15 and 16 of [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, C)
        Two or more channels of any integer or float dtype. Further axes are a stack of frames.
    model : LensModel
        From an estimator, a file or a profile. Unless it is a calibration, it is scaled to a frame
        of another size that has the same aspect ratio.
    order : {1, 3, "lanczos"}, optional
        Bilinear, cubic spline or four-lobed Lanczos interpolation. The last two are limited so
        that they do not ring at edges.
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
        shift along Z is then scaled.
    z_axis : int or str, optional
        The axis of a volume's planes. Without it, nothing moves along Z.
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
    model, order = check_model(model), check_choice("order", order, ORDERS)
    srgb = is_srgb(encoding)
    stack = as_channels(
        image, channel_axis, data_range, uses_range=srgb, lazy=True, workers=workers
    )
    z_axis, mode = check_z_axis(z_axis, stack), check_choice("mode", mode, MODES)
    model, corner = place(
        model, stack, origin, channel_names=channel_names, pixel_size=pixel_size, binning=binning
    )
    white = stack.data_range if srgb else WHITE  # without a curve, values need no scaling
    frame, cval = area_at(corner, stack.frame_shape), check_cval(cval, stack.array.dtype)
    settings = Settings(model, frame, order, mode, cval, white, srgb)
    fill = cval if mode == "constant" and not math.isnan(cval) else 0
    finish = Finish(stack, None, 1, clip, workers, (fill, fill), z_axis, model.calibration)
    result = finish(_undo(stack, z_axis, settings, workers))
    return _cropped(result, stack, z_axis, settings) if crop else result
