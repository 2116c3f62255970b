"""A Bayer sensor's layout and levels, checked."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._shared.checks import check_each, check_number
from .._shared.images import BAYER_PATTERNS, Array, Stack, as_single_channel

Pattern = str | ArrayLike


@dataclass(frozen=True)
class Sensor:
    """The four sites of the pattern are numbered row by row."""

    pattern: str
    black: tuple[float, ...]
    white: float

    def site_of(self, channel: int) -> int:
        """Return where red (0) or blue (2) lies."""
        return self.pattern.index("RGB"[channel])


def site_view(mosaic: Array, site: int, origin: tuple[int, int] = (0, 0)) -> Array:
    """Return one site's pixels of a part that starts at `origin`."""
    return mosaic[(site // 2 - origin[0]) % 2 :: 2, (site % 2 - origin[1]) % 2 :: 2]


def _letters(pattern: Any) -> str:
    letters = pattern.upper() if isinstance(pattern, str) else ""
    if not letters and np.shape(pattern) == (2, 2):
        names = dict(enumerate("RGBG"))  # as rawpy numbers them
        letters = "".join(names.get(number, "?") for number in np.ravel(pattern).tolist())
    if letters not in BAYER_PATTERNS:
        raise ValueError(
            f"pattern must be one of {', '.join(BAYER_PATTERNS)}, or those as 2 x 2 channel "
            f"numbers, but got {reprlib.repr(pattern)}. Correct other sensors after demosaicking."
        )
    return letters


def as_mosaic(
    mosaic: ArrayLike, pattern: Pattern, black_level: ArrayLike, white_level: float | None
) -> tuple[Stack, Sensor]:
    """Check the arguments that describe a mosaic. The stack has one channel, on a last axis."""
    white = None if white_level is None else check_number("white_level", white_level, 1e-30, 1e30)
    stack = as_single_channel(mosaic, white)
    looks_demosaicked = stack.array.ndim > 3 and stack.frame_shape[1] in (3, 4)
    if min(stack.frame_shape) < 2 or looks_demosaicked:
        raise ValueError(
            f"mosaic has shape {stack.array.shape[:-1]}. It needs one value a pixel, and at least "
            "2 rows and columns; a colour picture is for chromab.correct."
        )
    levels = np.ravel(black_level).tolist()
    black = check_each(
        check_number, "black_level", levels * (4 if len(levels) == 1 else 1), 4, -1e30, 1e30
    )
    if max(black) >= stack.data_range:
        raise ValueError(f"black_level {max(black):g} is not below white, {stack.data_range:g}.")
    return stack, Sensor(_letters(pattern), black, stack.data_range)
