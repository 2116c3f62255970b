"""Find roughly how one picture lies against another, from their correlation as wholes."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..._kernels import planes
from ..._shared.geometry import middle_of, radius_of
from ..._shared.images import Array
from ..._shared.tiles import Shape
from ...lens.internal import Field, remap
from ._patches import Feature, features_of

_SIDE = 96  # px of the reduced pictures in which a turn is searched, at most
_ANGLES = np.deg2rad(np.arange(-12, 13, 3))
_STANDS_OUT = 1.3  # the best turn's score over the best of other turns


def _linear(matrix: Array, offset: Array, shape: Shape) -> Field:
    (a, b), (c, d) = (matrix - np.eye(2)).tolist()
    return Field(middle_of(shape), radius_of(shape), affine=((a, b, offset[0]), (c, d, offset[1])))


def _spectrum(plane: Array, feature: Feature, size: Sequence[int]) -> Array:
    features = features_of(plane, feature, 1)
    # A few bright things must not outvote all the rest.
    return np.asarray(fft.rfft2(np.tanh(features / (2 * np.std(features) + 1e-20)), size))


def _peak(cross: Array, size: Sequence[int], nearest: bool) -> tuple[float, Array]:
    scores, lags = fft.irfft2(cross.sum(axis=0), size), [fft.fftfreq(n) for n in size]
    if nearest:  # of the equal peaks of a repeating pattern
        scores *= np.sqrt(np.maximum(1 - 2 * np.hypot(lags[0][:, None], lags[1]), 0))
    row, col = np.unravel_index(scores.argmax(), size)
    return scores.max(), np.multiply((lags[0][row], lags[1][col]), size)


def offset_between(ours: Sequence[Array], theirs: Sequence[Array], feature: Feature) -> Array:
    """Return the constant displacement at which pairs of planes correlate best."""
    size = [fft.next_fast_len(length * 5 // 4, True) for length in ours[0].shape]
    pairs = zip(ours, theirs, strict=True)
    cross = sum(_spectrum(b, feature, size) * _spectrum(a, feature, size).conj() for a, b in pairs)
    return _peak(np.asarray(cross), size, True)[1]


def turn_between(ours: Array, theirs: Array, feature: Feature, workers: int) -> Field | None:
    """Try each mirror image and quarter turn, at several angles and any offset."""
    step, full = 1, (ours.shape[0], ours.shape[1])
    while max(ours.shape) > _SIDE:
        (ours, theirs), step = planes.blur(np.array([ours, theirs]), 1, workers, step=2), 2 * step
    size, shape = [2 * max(ours.shape)] * 2, (ours.shape[0], ours.shape[1])
    spectrum, trials = _spectrum(ours, feature, size).conj(), []
    for rows, cols, swapped, angle in itertools.product((1, -1), (1, -1), (0, 1), _ANGLES):
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        matrix = turn @ np.roll(np.diag([rows, cols]), swapped, axis=0)
        turned = remap(theirs, _linear(matrix, np.zeros(2), shape), 1, order=1)
        score, peak = _peak(_spectrum(turned, feature, size) * spectrum, size, False)
        trials.append((score, (rows, cols, swapped), matrix, matrix @ peak))
    score, kind, matrix, offset = max(trials, key=lambda trial: trial[0])
    if not score > _STANDS_OUT * max(trial[0] for trial in trials if trial[1] != kind):
        return None
    gap = np.subtract(middle_of(full), np.multiply(middle_of(shape), step))
    return _linear(matrix, offset * step + (matrix - np.eye(2)) @ gap, full)
