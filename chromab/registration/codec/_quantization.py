"""Find JPEG's quantisation step in decoded pixels, wherever a crop or a turn has left its grid.

The coefficients of a block's cosine transform are multiples of the step, but only on that grid.
"""

from collections.abc import Sequence

import numpy as np

from ..._shared.encoding import LUMA
from ..._shared.images import Array
from ._chroma import PERIOD

_BLOCK = 8  # px
_WINDOWS, _MIN_CONTRAST = 256, 8  # about how many are transformed; their corners' least differences
_STEPS = np.arange(2, 41)  # a step of 1 is lost in rounding, and 40 is quality 15
_BINS, _PER_LEVEL = 1024, 2  # of the coefficients' histogram
_NONZERO = 0.75  # steps; smaller coefficients are common in any picture
_MIN_SCORE = 4.5  # standard deviations; a picture without a grid has 2 to 3, and seldom 4


def _windows(parts: Sequence[list[Array]]) -> Array:
    """Return squares of luma that are not flat. Each holds a whole block of any grid."""
    cells = [
        [x.reshape(len(x) // PERIOD, PERIOD, -1, PERIOD).swapaxes(1, 2) for x in rgb]
        for rgb in parts
    ]
    busy = []
    for _, green, _ in cells:
        steps = np.abs(green[..., 0, 0] - green[..., -1, -1])
        steps += np.abs(green[..., 0, -1] - green[..., -1, 0])
        busy.append(np.argwhere(steps > _MIN_CONTRAST))
    every = max(sum(map(len, busy)) // _WINDOWS, 1)
    chosen = [[x[*at[::every].T] for x in rgb] for rgb, at in zip(cells, busy, strict=True)]
    return np.asarray(np.tensordot(LUMA, np.concatenate(chosen, axis=1), 1))


def _coefficients(windows: Array) -> Array:
    """Return those of the three lowest frequencies, as (frequency, grid, window)."""
    places = np.arange(PERIOD) - np.arange(_BLOCK)[:, None]
    flat = ((places >= 0) & (places < _BLOCK)) / np.sqrt(_BLOCK)
    wave = flat * np.sqrt(2) * np.cos((places + 0.5) * np.pi / _BLOCK)
    found = [
        down @ windows @ across.T for down, across in ((flat, wave), (wave, flat), (wave, wave))
    ]
    return np.reshape(found, (3, len(windows), _BLOCK**2)).swapaxes(1, 2)


def _scores(coefficients: Array) -> Array:
    """Return how closely they keep to each step's multiples, as (frequency, grid, step)."""
    bins = np.minimum(np.rint(_PER_LEVEL * np.abs(coefficients)), _BINS - 1).astype(int)
    rows = 3 * _BLOCK**2
    bins += _BINS * np.arange(rows).reshape(3, -1, 1)
    counts = np.bincount(bins.ravel(), minlength=rows * _BINS).reshape(3, -1, _BINS)
    counts = counts[..., :-1].astype(np.float32)
    multiples = (np.arange(_BINS - 1)[:, None] / (_PER_LEVEL * _STEPS)).astype(np.float32)
    counted = (multiples > _NONZERO).astype(np.float32)
    # A drawn pattern repeats a few values, which must not count as many.
    scores = np.sqrt(counts) @ (np.cos(2 * np.pi * multiples) * counted)
    scores /= np.sqrt(counts @ counted / 2 + 1)
    return np.asarray(scores - np.median(scores, axis=1, keepdims=True))


def luma_step(parts: Sequence[list[Array]]) -> int:
    """Return the step of luma's lowest frequencies, or 0 if none shows.

    The parts are red, green and blue in levels, cut at multiples of `PERIOD`.
    """
    scores = _scores(_coefficients(_windows(parts)))
    # Two of the three frequencies must show a step on the same grid.
    agreed = np.median(scores.max(axis=2), axis=0)
    own = scores[:, agreed.argmax()]
    steps = _STEPS[own.argmax(axis=1)][own.max(axis=1) > _MIN_SCORE]
    return int(steps.min()) if agreed.max() > _MIN_SCORE else 0
