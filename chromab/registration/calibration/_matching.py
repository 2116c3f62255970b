"""Tell which spot of one channel is which of another, whatever lies between the two.

Positions are complex numbers here, so that a turn and a zoom are one product.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi
from scipy.spatial import KDTree

from ..._shared.images import Array
from ...lens.internal import powers_of
from ._judge import FEWEST_PAIRS, MIN_PAIRS
from ._spots import Spots

_APART = 1e7  # px between frames, so that no spot matches one of another frame
_VOTERS = 400
_NEAR = 1.5  # spot sigmas, within which a spot is where it should be
_DENSITIES = 80, 400, 2000  # brightest spots that make triangles; a dim channel lacks the others
_NEIGHBOURS = 5
_WITNESSES = 12  # nearest spots that test a pair of triangles
_CANDIDATES = 3000
_TRIALS = 3
_ZOOMS = 0.4, 2.5
_SAME_PLACE = 0.15  # px
_LATTICE = 0.8  # of the best shift's votes, that a rival gets in a regular grid


class AmbiguousGridError(LookupError):
    """The spots lie on a regular grid, so that a neighbour fits as well as the true partner."""


class Seed(NamedTuple):
    """A first guess, which holds within `reach` of `anchor`."""

    move: Callable[[Array], Array]
    anchor: complex
    reach: float


class Side:
    """One channel's spots, ready to be searched."""

    def __init__(self, spots: Spots) -> None:
        self.places, self.frames = spots.coords @ np.array([1, 1j]), spots.frames
        self.tree = KDTree(_points(self.places, self.frames))

    def nearest(self, places: Array, frames: Array, within: float) -> Array:
        """Return the index of the spot at each place, or -1."""
        distances, found = self.tree.query(_points(places, frames), distance_upper_bound=within)
        return np.where(np.isfinite(distances), found, -1)


def _points(places: Array, frames: Array) -> Array:
    return np.stack([places.real + _APART * frames, places.imag], axis=-1)


def _shifts(a: Side, b: Side, near: float) -> Iterator[Seed]:
    """Let all pairs of bright spots vote for a shift."""
    same = a.frames[:_VOTERS, None] == b.frames[:_VOTERS]
    steps = (b.places[:_VOTERS] - a.places[:_VOTERS, None])[same]
    if not len(steps):
        return
    size = max(near, np.abs(steps).max() / 400)
    bins = np.rint(np.array([steps.real, steps.imag]) / size).astype(int)
    low, shape = bins.min(axis=1), np.ptp(bins, axis=1) + 1
    counts = np.bincount(np.ravel_multi_index(bins - low[:, None], shape), minlength=shape.prod())
    votes = ndi.uniform_filter(counts.reshape(shape).astype(np.float32), 3, mode="constant")
    rivals = (np.argwhere(votes >= _LATTICE * votes.max()) + low) @ np.array([size, 1j * size])
    guess = rivals[np.abs(rivals).argmin()]
    close = steps[np.abs(steps - guess) < 2.5 * size]
    shift = complex(np.median(close.real), np.median(close.imag))
    others = np.abs(rivals - shift)
    pitch = others[others > 4 * size].min(initial=np.inf)
    if abs(shift) < pitch / 3:  # else a grid's neighbour fits as well
        yield Seed(lambda places: places + shift, complex(a.places.mean()), np.inf)
    elif len(steps) and votes.max() * 9 > min(len(a.places), len(b.places), _VOTERS) / 3:
        raise AmbiguousGridError


def _triangles(side: Side, count: int) -> tuple[Array, Array]:
    """Return corners, in the order of their opposite sides' lengths, and each triangle's shape."""
    points = _points(side.places[:count], side.frames[:count])
    distances, nearest = KDTree(points).query(points, min(_NEIGHBOURS + 1, len(points)))
    corners = [
        nearest[distances[:, j] < _APART / 2][:, [0, i, j]]
        for i, j in itertools.combinations(range(1, nearest.shape[1]), 2)
    ]
    triples = np.unique(np.sort(np.vstack(corners), axis=1), axis=0)
    places = side.places[triples]
    lengths = np.abs(np.roll(places, 1, axis=1) - np.roll(places, -1, axis=1))
    triples = np.take_along_axis(triples, lengths.argsort(axis=1), axis=1)[lengths.min(axis=1) > 3]
    first, second, third = side.places[triples].T
    return triples, (third - first) / (second - first)


def _constellations(a: Side, b: Side, count: int, near: float) -> Iterator[Seed]:
    """Pair triangles of the same shape, and ask the spots round each pair whether they agree."""
    (ours, our_shapes), (theirs, their_shapes) = _triangles(a, count), _triangles(b, count)
    if not (len(ours) and len(theirs)):
        return
    keys = [np.column_stack([s.real, np.abs(s.imag)]) for s in (our_shapes, their_shapes)]
    gaps, partners = (x.reshape(-1) for x in KDTree(keys[1]).query(keys[0], [1, 2, 3]))
    best = np.argsort(gaps, kind="stable")[: min(_CANDIDATES, np.isfinite(gaps).sum())]
    i, j = best // 3, partners[best]
    here, there = a.places[ours[i]], b.places[theirs[j]]
    mirrored = our_shapes[i].imag * their_shapes[j].imag < 0
    anchors, targets = here.mean(axis=1), there.mean(axis=1)

    def arms(places: Array, k: Array | slice) -> Array:
        offsets = places - anchors[k, None]
        return np.asarray(np.where(mirrored[k, None], offsets.conj(), offsets))

    own = arms(here, np.s_[:])
    turns = np.sum((there - targets[:, None]) * own.conj(), axis=1) / np.sum(np.abs(own) ** 2, 1)
    frames = a.frames[ours[i, 0]]
    tree = KDTree(_points(a.places[:count], a.frames[:count]))
    reaches, witnesses = tree.query(_points(anchors, frames), min(_WITNESSES, tree.n))
    expected = targets[:, None] + turns[:, None] * arms(a.places[witnesses], np.s_[:])
    votes = np.sum(b.nearest(expected, a.frames[witnesses], near) >= 0, axis=1)
    votes *= (
        (frames == b.frames[theirs[j, 0]]) & (_ZOOMS[0] < abs(turns)) & (abs(turns) < _ZOOMS[1])
    )
    for k in np.argsort(-votes, kind="stable")[:_TRIALS, None]:
        if votes[k[0]] > 4:

            def move(places: Array, k: Array = k) -> Array:
                return np.asarray(targets[k] + turns[k] * arms(places[None], k)[0])

            yield Seed(move, anchors[k[0]], float(reaches[k[0]].max()))


def _smooth_map(sources: Array, targets: Array, near: float) -> Callable[[Array], Array]:
    """Fit a polynomial with as many terms as the pairs can bear, with robust weights."""
    middle, size = sources.mean(), np.std(sources) + 1
    powers = powers_of(21 if len(sources) > 150 else 10 if len(sources) > 40 else 3)

    def design(places: Array) -> Array:
        unit = (places - middle) / size
        return np.column_stack([unit.real**y * unit.imag**x for y, x in powers])

    own, weights = design(sources), np.ones(len(sources))
    ridge = np.diag([1e-9 if sum(each) < 2 else 0.3 for each in powers])
    for _ in range(3):
        terms = np.linalg.solve(own.T * weights @ own + ridge, own.T * weights @ targets)
        weights = 1 / (1 + (3 * np.abs(own @ terms - targets) / near) ** 2)
    return lambda places: np.asarray(design(places) @ terms)


def _pairs(a: Side, b: Side, expected: Array, near: float, among: Array) -> Array:
    found = np.where(among, b.nearest(expected, a.frames, near), -1)
    # Two spots that claim the same partner are both ambiguous.
    alone = np.bincount(found + 1)[found + 1] == 1
    ours = np.flatnonzero((found >= 0) & alone)
    return np.column_stack([ours, found[ours]])


def _distinct(places: Array, near: float) -> int:
    """Count places, since the frames of a stack may all show the same spots."""
    twins = KDTree(_points(places, np.zeros(len(places)))).query_pairs(near, output_type="ndarray")
    return len(places) - len(np.unique(twins[:, 1]))


def _grown(a: Side, b: Side, seed: Seed, near: float) -> Array | None:
    """Widen a seed's reach step by step. Return the pairs, if chance cannot explain them."""
    move, reach, distances, count = seed.move, seed.reach, np.abs(a.places - seed.anchor), 0
    for _ in range(16):
        pairs = _pairs(a, b, move(a.places), 1.5 * near, distances <= reach)
        if len(pairs) < 4:
            return None
        move = _smooth_map(a.places[pairs[:, 0]], b.places[pairs[:, 1]], near)
        if reach >= distances.max() and len(pairs) <= 1.01 * count:
            break
        reach, count = 2 * reach, len(pairs)
    expected, everywhere = move(a.places), np.ones(len(a.places), bool)
    # Spots may cluster, so chance is measured a little way off, and not worked out.
    offsets = np.append(0, 4 * near * np.exp(2j * np.pi * np.arange(8) / 8))
    found = (_pairs(a, b, expected + offset, near / 2, everywhere) for offset in offsets)
    close, *by_chance = (_distinct(a.places[each[:, 0]], near) for each in found)
    fewest = min(len(a.places), len(b.places))
    least = np.clip(np.ceil(0.7 * fewest), FEWEST_PAIRS, MIN_PAIRS)
    least = least if np.isinf(seed.reach) else MIN_PAIRS
    if close < least + 3 * np.mean(by_chance) + 3 * np.sqrt(np.mean(by_chance)):
        return None
    return _pairs(a, b, expected, near, everywhere)


def _search(a: Side, b: Side, near: float) -> Iterator[Array]:
    """Yield the pairs of each guess that holds, from the cheapest guess on."""
    fewest = min(len(a.places), len(b.places))
    counts = dict.fromkeys(min(count, fewest) for count in _DENSITIES if fewest >= MIN_PAIRS)
    seeds = (seed for count in counts for seed in _constellations(a, b, count, near))
    for seed in itertools.chain(_shifts(a, b, near), seeds):
        if (pairs := _grown(a, b, seed, near)) is not None:
            yield pairs


def _best(a: Side, b: Side, near: float) -> Array | None:
    """A shift that holds only in a part of a turned field must not end the search."""
    best = None
    for pairs in itertools.islice(_search(a, b, near), _TRIALS):
        best = pairs if best is None or len(pairs) > len(best) else best
        if len(best) > min(len(a.places), len(b.places)) / 2:
            break
    return best


def match(reference: Spots, channel: Spots) -> Array | None:
    """Return pairs of indices, or None. Raise `AmbiguousGridError` for a regular grid."""
    if min(len(reference.coords), len(channel.coords)) < FEWEST_PAIRS:
        return None
    near, a, b = _NEAR * max(reference.sigma, channel.sigma), Side(reference), Side(channel)
    # Dirt on the camera lies in the same place in both, so see first what the others say.
    twins = b.nearest(a.places, a.frames, _SAME_PLACE)
    ours, theirs = np.flatnonzero(twins < 0), np.setdiff1d(np.arange(len(b.places)), twins)
    if len(a.places) - len(ours) >= MIN_PAIRS and min(len(ours), len(theirs)) >= MIN_PAIRS:
        pairs = _best(Side(reference.take(ours)), Side(channel.take(theirs)), near)
        if pairs is not None:
            sources, targets = a.places[ours[pairs[:, 0]]], b.places[theirs[pairs[:, 1]]]
            expected = _smooth_map(sources, targets, near)(a.places)
            real = (twins < 0) | (np.abs(expected - a.places) < 2 * _SAME_PLACE)
            return _pairs(a, b, expected, near, real)
    return _best(a, b, near)
