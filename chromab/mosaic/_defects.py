"""Sites and rows of a sensor that hold no picture. They keep their bits, and spread to no other."""

import numpy as np

from .._shared.images import Array
from .._shared.tiles import Area, load

_DEEPEST = 16  # rows of junk at a side, at most
_SAMPLES = 512  # along a side
_ROUGHER = 5  # times the picture's own steps from row to row


def _junk_rows(strip: Array, floor: float) -> int:
    """Count a strip's first rows that do not continue the picture."""
    steps = np.median(np.abs(strip[2:] - strip[:-2]), axis=1)
    rough = np.flatnonzero(steps[:_DEEPEST] > _ROUGHER * max(steps[_DEEPEST:].max(), floor))
    if not len(rough):
        return 0
    # An edge along the whole side is picture. Junk is blank, or as rough along its rows as across.
    rows = strip[: rough[-1] + 1]
    along = np.median(np.abs(np.diff(rows, axis=1)))
    return len(rows) if along > steps[rough].min() / 2 or not np.ptp(rows) else 0


def live_area(frame: Array, span: float) -> Area:
    """Return the part of a 2-D mosaic that lies within any junk. `span` is that of its counts."""
    ends, depth = [0] * 4, _DEEPEST + 8
    if min(frame.shape) >= 4 * depth:
        views = frame, frame[::-1], frame.T, frame.T[::-1]
        strips = load([x[:depth, :: 2 * -(-x.shape[1] // (2 * _SAMPLES))] for x in views])
        ends = [_junk_rows(strip.astype(np.float32), span / 500) for strip in strips]
    return slice(ends[0], frame.shape[0] - ends[1]), slice(ends[2], frame.shape[1] - ends[3])
