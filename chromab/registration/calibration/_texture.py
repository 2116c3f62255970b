"""Evidence from any structure that two channels share, measured in blocks."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from ..._kernels import planes
from ..._shared.geometry import middle_of, radius_of
from ..._shared.images import WHITE, Array
from ..._shared.tiles import Shape, Tile
from ...lens.internal import Field, remap
from .._blocks import Pyramid, measure_blocks, pyramids
from .._evidence import Evidence, Request
from .._photograph import align
from .._selection import choose_field
from ._artefacts import without_specks
from ._channel import Channel
from ._matching import MIN_PAIRS

_SHARED_NOISE = 0.05  # the correlation of the channels' finest detail
_STILL = 0.05  # px
_PER_SPOT = 8  # measurements that one spot can give: two in each block that it touches
_REFINEMENTS = 3
_SMALL_STEP = 0.25  # px
_ASIDE = (7, 9), (-4.5, 3.5)  # px; so far off, only chance makes blocks alike
_OVER_CHANCE = 3
_SEARCH_SIDE = 96  # px of the reduced pictures that are searched, at most
_ANGLES = np.deg2rad(np.arange(-12, 13, 3))
_STANDS_OUT = 1.3  # the best turn's score over the best of other turns
_BLOCK_RIM = 8  # px from a block's middle that must be in the picture


def _share_noise(reference: Array, channel: Array) -> bool:
    parts = (
        x[len(x) // 4 :, x.shape[1] // 4 :][:256, :256].astype(float) for x in (reference, channel)
    )
    a, b = (np.sign(np.diff(np.diff(part, 2, axis=0), 2, axis=1)) for part in parts)
    return bool(a.size and np.mean(a * b) > _SHARED_NOISE)


def _from_half(plane: Array, parity: int) -> Array:
    """Use only the squares of one colour on a chessboard. Two channels then share no pixel."""
    padded, plane = np.pad(plane, 1, "reflect"), plane.copy()
    means = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    for row in range(2):
        plane[row::2, (row + parity) % 2 :: 2] = means[row::2, (row + parity) % 2 :: 2]
    return plane


def _linear(matrix: Array, offset: Array, shape: Shape) -> Field:
    (a, b), (c, d) = (matrix - np.eye(2)).tolist()
    return Field(middle_of(shape), radius_of(shape), affine=((a, b, offset[0]), (c, d, offset[1])))


def _reduced(plane: Array, workers: int) -> tuple[Array, int]:
    step = 1
    while max(plane.shape) > _SEARCH_SIDE:
        plane, step = planes.blur(plane, 1, workers, step=2), 2 * step
    band = plane - planes.blur(plane, 2.5, workers)
    # A few bright things must not outvote all the rest.
    return np.tanh(band / (2 * np.std(band) + 1e-20)), step


def _search(reference: Array, channel: Array, workers: int) -> Field | None:
    """Try each mirror image and quarter turn, at several angles and any offset."""
    (ours, step), (theirs, _) = _reduced(reference, workers), _reduced(channel, workers)
    size, shape = [2 * _SEARCH_SIDE] * 2, (ours.shape[0], ours.shape[1])
    spectrum, trials = fft.rfft2(ours, size).conj(), []
    for rows, cols, swapped, angle in itertools.product((1, -1), (1, -1), (0, 1), _ANGLES):
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        matrix = turn @ np.roll(np.diag([rows, cols]), swapped, axis=0)
        field = _linear(matrix, np.zeros(2), shape)
        turned = remap(
            np.pad(theirs, 1), field, 1, out=np.empty_like(ours), order=1, source_origin=(-1, -1)
        )
        scores = fft.irfft2(fft.rfft2(turned, size) * spectrum, size)
        peak = (
            np.array(np.unravel_index(scores.argmax(), size)) + _SEARCH_SIDE
        ) % size - _SEARCH_SIDE
        trials.append((scores.max(), (rows, cols, swapped), matrix, matrix @ peak))
    score, kind, matrix, offset = max(trials, key=lambda trial: trial[0])
    if not score > _STANDS_OUT * max(trial[0] for trial in trials if trial[1] != kind):
        return None
    full = reference.shape[0], reference.shape[1]
    gap = np.subtract(middle_of(full), np.multiply(middle_of(shape), step))
    return _linear(matrix, offset * step + (matrix - np.eye(2)) @ gap, full)


def _pyramids(arrays: Sequence[Array], tiles: Sequence[Channel], request: Request) -> list[Pyramid]:
    own = [Tile(x[..., None], tile.origin, WHITE) for x, tile in zip(arrays, tiles, strict=True)]
    return [replace(x, allows=request.allows) for x in pyramids(own, 0, False, request.workers)]


def _measured(
    references: Sequence[Pyramid], channels: Sequence[Pyramid], shape: Shape, workers: int
) -> Evidence | None:
    fit, shifts = align(references, channels, shape, workers)
    if not fit:
        return None
    field = fit.field
    for _ in range(_REFINEMENTS):
        if shifts.matches < MIN_PAIRS or len(shifts.evidence.values) < _PER_SPOT * MIN_PAIRS:
            return None
        # Blocks measure only small steps well, and a lens's terms may not have come so close.
        terms = choose_field(shifts.evidence, shape).terms
        last, field = field, Field(field.center, field.radius, polynomial=tuple(map(tuple, terms)))
        if np.abs(field(shifts.evidence.coords) - last(shifts.evidence.coords)).max() < _SMALL_STEP:
            break
        shifts = measure_blocks(references, channels, 0, field, workers)
    chance = min(
        measure_blocks(references, channels, 0, field.offset_by(*step), workers).likeness
        for step in _ASIDE
    )
    return shifts.evidence if shifts.likeness > _OVER_CHANCE * chance else None


def _unturned(evidence: Evidence, start: Field) -> Evidence:
    """Express shifts that were measured after undoing `start` in the channel's own axes."""
    directions = evidence.directions @ np.linalg.inv(start.slopes(np.zeros(2)))
    sizes = np.hypot(*directions.T)
    values = evidence.values + np.sum(directions * start(evidence.coords), axis=1)
    return Evidence(
        evidence.coords,
        (directions.T / sizes).T,
        values / sizes,
        evidence.variances / sizes**2,
        evidence.tiles,
    )


def _shown(
    evidence: Evidence, start: Field, ours: Sequence[Channel], theirs: Sequence[Channel]
) -> Evidence:
    keep = np.ones(len(evidence.coords), bool)
    for corner in itertools.product((-_BLOCK_RIM, _BLOCK_RIM), repeat=2):
        places = evidence.coords + corner
        keep &= np.any([tile.shows(places) for tile in ours], axis=0)
        keep &= np.any([tile.shows(places + start(places)) for tile in theirs], axis=0)
    return evidence.take(keep)


def from_texture(
    ours: Sequence[Channel], theirs: Sequence[Channel], request: Request
) -> Iterator[Evidence]:
    """Yield the shifts of blocks as the channels lie, and then after a search for their turn."""
    shape, workers = request.shape, request.workers
    references, channels = ([tile.projection for tile in tiles] for tiles in (ours, theirs))
    if _share_noise(references[0], channels[0]):
        references, channels = (
            [_from_half(x, 0) for x in references],
            [_from_half(x, 1) for x in channels],
        )
    bands, start = _pyramids(references, ours, request), _linear(np.eye(2), np.zeros(2), shape)
    found = _measured(bands, _pyramids(channels, theirs, request), shape, workers)
    if found and np.quantile(np.abs(found.values), 0.25) < _STILL:
        # What does not move may be the camera's, so it must show without the finest detail too.
        a, b = ([without_specks(x, workers) for x in own] for own in (references, channels))
        found = _measured(
            _pyramids(a, ours, request), _pyramids(b, theirs, request), shape, workers
        )
    if found:
        yield _shown(found, start, ours, theirs)
    if references[0].shape == shape and (turn := _search(references[0], channels[0], workers)):
        turned = [remap(plane, turn, workers) for plane in channels]
        if found := _measured(bands, _pyramids(turned, theirs, request), shape, workers):
            yield _unturned(_shown(found, turn, ours, theirs), turn)
