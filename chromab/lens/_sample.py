"""Choose a bounded, well-spread part of one or more pictures to measure a lens on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._shared.checks import check_integer
from .._shared.chunks import load
from .._shared.images import Array, Stack, as_channels
from .._shared.planes import read_plane
from ._field import Shape

BUDGET = 6_000_000  # pixels of each channel
_SIDE = 512  # of a window, where whole frames are over the budget


@dataclass(frozen=True)
class Window:
    """Part of a frame, as (row, column, channel) in the picture's own dtype."""

    origin: Shape
    pixels: Array
    data_range: float

    def plane(self, channel: int, workers: int, srgb: bool = False) -> Array:
        """Return one channel in levels."""
        return read_plane(self.pixels[..., channel], workers, self.data_range, srgb)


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


def _spread(total: int, count: int) -> list[int]:
    """Return the middles of `count` equal parts of ``range(total)``."""
    return [(2 * i + 1) * total // (2 * count) for i in range(count)]


def _window_origins(shape: Shape, size: Shape, most: int) -> list[Shape]:
    down = max(1, min(round(math.sqrt(most * shape[0] / shape[1])), shape[0] // size[0], most))
    across = max(1, min(most // down, shape[1] // size[1]))
    tops, lefts = (
        np.linspace(0, length - side, count).astype(int).tolist()
        if count > 1
        else [(length - side) // 2]
        for length, side, count in zip(shape, size, (down, across), strict=True)
    )
    return [(top, left) for top in tops for left in lefts]


def sample_windows(stacks: Sequence[Stack]) -> list[Window]:
    """Return about `BUDGET` pixels at most: whole frames if possible, else windows on them."""
    frames = [
        (stack, index) for stack in stacks for index in np.ndindex(stack.channels_last().shape[:-3])
    ]
    shape = size = stacks[0].frame_shape
    whole = BUDGET // math.prod(shape)
    if whole >= min(len(frames), 8):
        places = [(frame, (0, 0)) for frame in _spread(len(frames), min(len(frames), whole, 256))]
    else:
        size = min(shape[0], _SIDE), min(shape[1], _SIDE)
        most = min(BUDGET // math.prod(size), 256)
        origins = _window_origins(shape, size, most)
        count = max(len(origins), min(most, len(origins) * len(frames)))
        places = [
            (frame, origins[i % len(origins)])
            for i, frame in enumerate(_spread(len(frames), count))
        ]
    parts = [
        frames[frame][0].channels_last()[
            *frames[frame][1], top : top + size[0], left : left + size[1]
        ]
        for frame, (top, left) in places
    ]
    return [
        Window(origin, part, frames[frame][0].data_range)
        for (frame, origin), part in zip(places, load(parts), strict=True)
    ]
