"""Undo a `LensModel`."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._shared.checks import check_choice, check_each, check_integer
from .._shared.chunks import map_frames, splits_frames
from .._shared.encoding import Encoding, is_srgb
from .._shared.images import WHITE, Array, Stack, as_channels
from .._shared.tiles import Tile
from .._shared.warn import warn
from ._field import NO_AFFINE, Shape, grid_over, radius_of
from ._model import MAX_SIDE, LensModel, check_model, field_of
from ._remap import ORDERS, Order, remap
from ._restore import needs_restoring, reach_of, restore

_ABSURD = 0.05  # of half the diagonal; the worst lenses reach a tenth of this
_ABSURD_PIXELS = 10  # at least, so that a tiny picture can have a plain fringe


def absurdity(model: LensModel) -> str | None:
    """Name a channel that the radial terms move farther than any lens does."""
    grid = grid_over(model.shape)
    for channel in model.channels:
        shifts = replace(field_of(model, channel), affine=NO_AFFINE)(grid)
        size = float(np.hypot(*(shifts - shifts.mean(axis=0)).T).max())
        if size > max(_ABSURD * radius_of(model.shape), _ABSURD_PIXELS):
            return (
                f"the model's radial terms move channel {channel} by {size:.0f} px in a frame of "
                f"{model.shape[0]} x {model.shape[1]}, which is far more than any lens does"
            )
    return None


def warn_if_absurd(model: LensModel) -> None:
    """Pass `absurdity` on to the caller."""
    if fault := absurdity(model):
        warn(f"{fault}. Check its values: the first term is 1 where there is no shift.")


def place(model: LensModel, stack: Stack, origin: Shape | None) -> tuple[LensModel, Shape]:
    """Return the model at the image's scale, and where the image lies in its frame."""
    count, needed = stack.array.shape[stack.channel_axis], max(model.reference, *model.channels, 0)
    if needed >= count:
        raise ValueError(f"the model uses channel {needed}, but image has only {count} channels.")
    warn_if_absurd(model)
    if origin is None:
        return model.resized(stack.frame_shape), (0, 0)
    top, left = check_each(check_integer, "origin", origin, 2, 0, MAX_SIDE)
    rows, cols = stack.frame_shape
    if top + rows > model.shape[0] or left + cols > model.shape[1]:
        raise ValueError(
            f"a crop of {rows} x {cols} pixels at origin={(top, left)} reaches outside the model's "
            f"frame of {model.shape}. For a crop of a resized picture, use model.resized first."
        )
    return model, (top, left)


def apply_model(
    image: ArrayLike,
    model: LensModel,
    *,
    order: Order = 3,
    origin: tuple[int, int] | None = None,
    encoding: Encoding = None,
    data_range: float | None = None,
    channel_axis: int = -1,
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
        From an estimator, a file or a profile. It is scaled to a frame of another size, provided
        that the aspect ratio is the same.
    order : {1, 3, "lanczos"}, optional
        Bilinear, cubic spline or four-lobed Lanczos interpolation. The last two are limited so
        that they do not ring at edges.
    origin : (int, int), optional
        If `image` is a crop: (row, column) of its first pixel in the model's frame.
    encoding : {"srgb", "linear", None}, optional
        With "srgb", resample in linear light. Otherwise use the values as they are stored.
    data_range : float, optional
        The value of white, which only "srgb" needs. By default the dtype's maximum, or 1.
    channel_axis : int, optional
        The axis that holds the channels.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Channels that the model does not cover
        are unchanged, and so is the reference unless the model has sharpening.

    See Also
    --------
    estimate : Measure a model.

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
    stack = as_channels(image, channel_axis, data_range, uses_range=srgb, lazy=True)
    model, (top, left) = place(model, stack, origin)
    white = stack.data_range if srgb else WHITE  # without a curve, values need no scaling

    def undo(tile: Tile, out: Array, threads: int) -> None:
        out[...] = tile.pixels
        at = top + tile.origin[0], left + tile.origin[1]
        for channel in (model.reference, *model.channels):
            source, target = tile.pixels[..., channel], out[..., channel]
            if needs_restoring(model, channel):
                restore(source, target, model, channel, order, at, white, srgb, threads)
            elif (field := field_of(model, channel)).moves:
                remap(
                    source,
                    field,
                    threads,
                    out=target,
                    order=order,
                    origin=at,
                    data_range=white,
                    srgb=srgb,
                )

    return map_frames(stack, undo, workers, reach=reach_of(model) if splits_frames(stack) else 0)
