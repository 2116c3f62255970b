"""Check the pictures that an estimator is given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._shared.images import Stack, as_rgb
from .._shared.labels import COLORS, Labelled, as_colors, labelled


def as_list(images: Any) -> Sequence[Any]:
    """Tell a list of images from one image that is given as nested lists."""
    first = images[0] if isinstance(images, list | tuple) and images else None
    return images if getattr(first, "ndim", 0) >= 3 or hasattr(first, "pixels") else [images]


def in_standard_order(own: Labelled, names: Sequence[str] | None) -> Labelled:
    """Put labelled channels in the order of `names`, or colours in that of RGB."""
    colors = as_colors(own.names or ())
    have, wanted = (colors, COLORS[: len(colors)]) if colors else (own.names or (), names or ())
    if list(have) == list(wanted) or sorted(have) != sorted(wanted) or len({*have}) < len(have):
        return own
    order, before = [list(have).index(name) for name in wanted], own.channel_axis % own.image.ndim
    image = own.image[(slice(None),) * before + (order,)]
    return replace(own, image=image, names=[(own.names or ())[i] for i in order])


def as_pictures(images: Any, channel_axis: int | str, data_range: float | None) -> list[Stack]:
    """Check an RGB image, or a list of them from one lens."""
    inputs = [in_standard_order(labelled(x, channel_axis), None) for x in as_list(images)]
    return alike(
        [as_rgb(x.image, x.channel_axis, data_range, uses_range=False, lazy=True) for x in inputs]
    )


def alike(stacks: list[Stack]) -> list[Stack]:
    """Return the stacks, if their frames have one shape."""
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
