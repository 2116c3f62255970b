"""Find a mat, a frame or black bars round a picture. They were added after the lens."""

import numpy as np

from .images import WHITE, Array, Stack
from .tiles import Area, load, shape_of

_SAMPLES = 48  # along a side
_DEEPEST = 1024  # px, of one band
_BANDS = 4  # at most, such as a frame, a mat and a keyline
_EVEN = 5  # levels; nine in ten of a mat's samples are this close, with JPEG's noise and a caption
_ABRUPT = 12  # levels, by which the picture must differ from the mat within three pixels
_BEYOND = 12  # px; a halo goes on rising over these, and a picture beside a mat does not
_RINGING = 48  # levels; JPEG's ringing stays below this, and a displaced channel's edge does not
_THINNEST = 3  # px; a thinner band may be a fringe, unless it is grey


def _depth(lines: Array, white: float) -> int:
    """Return how many of the first lines are of one colour, if they end abruptly."""

    def sample(count: int) -> Array:
        part = lines[:count, :: max(lines.shape[1] // _SAMPLES, 1), :3]
        return np.rint(load([part])[0] / white * WHITE)

    ranked = np.sort((edge := sample(1))[0], axis=0)
    color = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2

    def distance(values: Array) -> Array:
        return np.asarray(np.abs(values - color).max(axis=-1))

    def is_even(distances: Array) -> Array:
        return np.asarray((distances <= _EVEN).mean(axis=1) >= 0.9)

    if not is_even(distance(edge))[0]:
        return 0
    distances = distance(sample(min(len(lines) // 3, _DEEPEST) + _BEYOND))
    depth = int(np.argmin(is_even(distances)))
    # JPEG rings beside the edge, so the mat ends where most samples stray.
    strays, worst = np.quantile(distances, (0.5, 0.9), axis=1)
    ringing = int(np.argmax(strays[depth : depth + 8] > _EVEN))
    if (worst[depth : depth + ringing] > _RINGING).any():
        return 0
    depth += ringing
    thick = depth >= _THINNEST or np.ptp(color) <= _EVEN
    step, rise = (strays[depth : depth + reach].max() for reach in (3, _BEYOND))
    return depth if thick and step > max(_ABRUPT, rise / 2) else 0


def _inside(frame: Array, white: float) -> Area:
    rows, cols = slice(0, frame.shape[0]), slice(0, frame.shape[1])
    for _ in range(_BANDS):
        if min(shape_of((rows, cols))) < _SAMPLES:
            break
        views = frame[rows, cols], frame[rows, cols].transpose(1, 0, 2)
        depths = [_depth(view[::step], white) for view in views for step in (1, -1)]
        if not any(depths):
            break
        rows = slice(rows.start + depths[0], rows.stop - depths[1])
        cols = slice(cols.start + depths[2], cols.stop - depths[3])
    return rows, cols


def inside_mat(stack: Stack) -> tuple[int, int, int, int]:
    """Return (top, bottom, left, right) inside the mat that the first and last frames share."""
    frames = stack.channels_last()
    ends = {(0,) * (frames.ndim - 3), tuple(length - 1 for length in frames.shape[:-3])}
    rows, cols = zip(*(_inside(frames[index], stack.data_range) for index in ends), strict=True)
    top, left = (min(part.start for part in parts) for parts in (rows, cols))
    return top, max(part.stop for part in rows), left, max(part.stop for part in cols)
