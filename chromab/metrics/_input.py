"""Check the pictures that a metric is given."""

import numpy as np
from numpy.typing import ArrayLike

from .._shared.images import Array, as_rgb


def colors(image: ArrayLike, channel_axis: int) -> Array:
    """Return red, green and blue as float64, channels last and in the image's own units."""
    stack = as_rgb(image, channel_axis, None, uses_range=False)
    return stack.channels_last()[..., :3].astype(np.float64)


def one_frame(image: ArrayLike, channel_axis: int) -> Array:
    """Return `colors`, and refuse a stack."""
    frame = colors(image, channel_axis)
    if frame.ndim != 3:
        raise ValueError(f"image must be one frame, but got a stack of shape {np.shape(image)}.")
    return frame


def check_comparable(before: ArrayLike, after: ArrayLike) -> None:
    """Refuse two pictures that differ in shape, or plainly in range."""
    old, new = np.asarray(before), np.asarray(after)
    if old.shape != new.shape or (old.dtype.kind == "f") != (new.dtype.kind == "f"):
        raise ValueError(
            f"before and after must have one shape and one range, but got {old.dtype} of shape "
            f"{old.shape} and {new.dtype} of shape {new.shape}."
        )
