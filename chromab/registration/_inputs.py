"""Check the pictures that an estimator is given."""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from .._shared.images import Stack, as_channels


def as_pictures(
    images: ArrayLike,
    channel_axis: int | str,
    data_range: float | None,
    *,
    uses_range: bool,
    check: Callable[..., Stack] = as_channels,
) -> list[Stack]:
    """Check an image, or a list of images from one lens, without copying any."""
    several = isinstance(images, list | tuple) and images and getattr(images[0], "ndim", 0) >= 3
    each = images if several and isinstance(images, Sequence) else [images]
    stacks = [check(x, channel_axis, data_range, uses_range=uses_range, lazy=True) for x in each]
    shapes = sorted({stack.channels_last().shape[-3:] for stack in stacks})
    if len(shapes) > 1:
        raise ValueError(
            "pictures for a joint fit must have the same rows, columns and channels, but got "
            f"{shapes[0]} and {shapes[-1]}."
        )
    return stacks


def choose_reference(stack: Stack, named: bool) -> int:
    """Return green of RGB or RGBA, and else the first channel."""
    count, last = stack.channels_last().shape[-1], stack.channel_axis == stack.array.ndim - 1
    return 1 if count == 3 or (count == 4 and last and not named) else 0
