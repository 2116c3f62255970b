"""Check the pictures that an estimator is given."""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from .._shared.checks import check_integer
from .._shared.images import Stack, as_channels


def as_pictures(
    images: ArrayLike,
    channel_axis: int,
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


def choose_reference(reference: int | None, stack: Stack) -> int:
    """Settle the argument `reference`: by default green of three channels, else the first."""
    count = stack.array.shape[stack.channel_axis]
    if reference is None:
        return 1 if count == 3 else 0
    return check_integer("reference", reference, 0, count - 1)
