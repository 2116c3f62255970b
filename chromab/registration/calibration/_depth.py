"""Evidence from the structure of two volumes, once it is roughly known how their planes lie.

Take the products of each plane of one channel with each of the other. Where the channels are in
register along Z, that matrix is symmetric. Noise adds nothing to it, and so causes no bias.
"""

import math

import numpy as np

from ..._shared.geometry import cells_of
from ..._shared.images import Array
from ...lens.internal import Field, remap
from .._evidence import Evidence
from .._selection import choose_field
from ._channel import Channel
from ._judge import Measured
from ._patches import band_of, cut, match
from ._texture import WEIGHTS, Texture, as_evidence

_VOXELS, _FEWEST_COLUMNS = 2**22, 36  # that are measured, in columns of patches
_MAX_PLANES = 128  # more are averaged
_SCALES = np.linspace(0.84, 1.16, 17)  # an oil objective in water is within these
_SLABS, _THINNEST = 6, 3  # in a column; and planes in each
_RIM = 0.4  # planes at each end that interpolate badly; a very thin stack cannot spare them
_SMOOTHING = 0.8  # planes
_MIN_LIKENESS = 0.4
_MAX_STEPS, _SETTLED = 12, 1e-3  # planes
_FLOOR = 0.01  # voxels; a difference in blur leaves about so much
_LINEAR = 0.1  # px; a smaller step within the plane needs no second pass
_FREEDOM = 0.02  # independent values for each pixel of a band-passed, faded patch


def _columns(
    channel: Channel, field: Field | None, corners: Array, side: int, step: int, workers: int
) -> Array:
    """Return band-passed patches as (column, plane, pixel), with `step` planes summed in each."""
    out = np.zeros((len(corners), len(channel.volume) // step, side * side), np.float32)
    for z in range(out.shape[1] * step):
        plane = channel.plane(z, workers)
        plane = remap(plane, field, workers, origin=channel.origin) if field else plane
        out[:, z // step] += cut(band_of(plane, workers)[None], corners, side).reshape(-1, side**2)
    return out


def _sampler(places: Array, count: int) -> Array:
    """Return the matrix that interpolates planes at those places, by Lanczos's kernel."""
    taps = np.floor(places)[..., None] + np.arange(-2, 4)
    weights = np.sinc(places[..., None] - taps) * np.sinc((places[..., None] - taps) / 3)
    weights /= weights.sum(axis=-1, keepdims=True)
    # A sinc of so few lobes shifts a slope a little. Mend that.
    lever = (taps - places[..., None]) * (away := np.abs(taps - places[..., None]) < 1)
    lever = np.where(away, lever - lever.sum(-1, keepdims=True) / away.sum(-1, keepdims=True), 0)
    moment = np.sum(weights * (taps - places[..., None]), axis=-1, keepdims=True)
    weights -= moment * lever / np.maximum(np.sum(lever**2, axis=-1, keepdims=True), 1e-9)
    matrix = np.zeros((places.size, count))
    rows, cols = np.arange(places.size)[:, None], taps.clip(0, count - 1).astype(int).reshape(-1, 6)
    np.add.at(matrix, (rows, cols), weights.reshape(-1, 6))
    return matrix.reshape(*places.shape, count)


def _rough(a: Array, b: Array) -> tuple[float, float]:
    """Return the scale and the offset at which the changes from plane to plane correlate best."""
    a, b, z = np.diff(a, axis=1), np.diff(b, axis=1), np.arange(a.shape[1] - 1)
    products = a @ b.swapaxes(1, 2)
    ours, theirs = (np.einsum("nzp,nzp->nz", x, x) + 1e-20 for x in (a, b))

    def score(guess: tuple[float, float]) -> float:
        places = np.rint(guess[0] * z + guess[1]).astype(int)
        i, j = (x[(places >= 0) & (places < len(z))] for x in (z, places))
        likeness = products[:, i, j].sum(1) / np.sqrt(ours[:, i].sum(1) * theirs[:, j].sum(1))
        return float(np.sum(likeness**2) * len(i) ** 0.5 * (1 - abs(guess[0] - 1) / 2))

    lags = range(-(len(z) // 2), len(z) // 2 + 1)
    return max(((s, lag + (1 - s) * z.mean()) for s in _SCALES for lag in lags), key=score)


def _along_z(a: Array, b: Array, coords: Array) -> tuple[Evidence, Array, Array] | None:
    """Return the evidence, and the planes of both that it brings into register."""
    count, (scale, offset) = a.shape[1], _rough(a, b)
    ab, aa, bb = (np.float64(x @ y.swapaxes(1, 2)) for x, y in ((a, b), (a, a), (b, b)))
    z, unit = np.arange(count), (coords - coords.mean(0)) / (np.ptp(coords) + 1)
    places, width = np.tile(scale * z + offset, (len(a), 1)), 0.0
    bend = np.diff(np.eye(count)[np.clip(np.arange(-1, count + 1), 0, count - 1)], 2, axis=0)
    rim = _RIM if count > 2 * _THINNEST else -_RIM
    for step in range(_MAX_STEPS):
        if step < _MAX_STEPS // 2:  # after that, planes must not flip in and out
            seen = z[np.all((places > rim) & (places < count - 1 - rim), axis=0)]
        if len(seen) < _THINNEST:
            return None
        smooth = np.exp(-0.5 * ((seen[:, None] - seen) / _SMOOTHING) ** 2)
        ours = (smooth := smooth / smooth.sum(axis=1, keepdims=True)) @ np.eye(count)[seen]
        here, further = (smooth @ _sampler(places[:, seen] + d, count) for d in (0, 0.02))
        theirs, half = here + width * here @ bend, ours @ ab
        slabs = np.linspace(0, len(seen) - 1, np.clip(len(seen) // _THINNEST, 1, _SLABS) + 1)[
            :-1
        ].astype(int)

        def lopsided(filters: Array, half: Array = half) -> Array:
            pairs = (
                np.einsum("nzk,nzk->nz", x[:, 1:], y[:, :-1])
                for x, y in ((half, filters), (filters, half))
            )
            return np.asarray(np.subtract(*pairs))

        def total(values: Array, slabs: Array = slabs) -> Array:
            return np.asarray(np.add.reduceat(values, slabs, axis=1))

        shared, own, other = (
            total(np.sum(x * y, axis=-1)[:, 1:])
            for x, y in ((half, theirs), (ours @ aa, ours), (theirs @ bb, theirs))
        )
        misfit, pace = lopsided(theirs), lopsided(further - here) / 0.02
        likeness = shared**2 / (own * other + 1e-30)
        keep = (likeness > _MIN_LIKENESS**2) & (total(pace) * shared > 0)
        if np.count_nonzero(keep.any(axis=1)) < 8:
            return None
        paces = np.where(keep, total(pace), 1)
        sizes = _FREEDOM * a.shape[2] * len(seen) / len(slabs) * np.abs(paces / (shared + 1e-30))
        variances = ((1.001 - likeness) / (likeness + 1e-9) / sizes)[keep] + 1e-5
        steps, column = (-total(misfit) / paces)[keep], np.nonzero(keep)[0]
        depths = (total(np.abs(pace) * (seen[1:] - 0.5)) / total(np.abs(pace) + 1e-30))[keep]
        values = (total(np.abs(pace) * (places - z)[:, seen[1:]]) / total(np.abs(pace) + 1e-30))[
            keep
        ]
        values += steps.clip(-1, 1) - (scale - 1) / 2
        # A channel that is softer along Z would seem shifted wherever a slab cuts through a thing.
        effect = (total(lopsided(here @ bend)) / paces)[keep]
        weights = 1 / (variances + np.median(variances) + steps**2)
        design = np.column_stack([np.ones(len(steps)), *unit[column].T, depths - z.mean(), effect])
        priors = np.diag([1e-9, 1, 1, 400, 4])
        change = np.linalg.solve(
            design.T * weights @ design + priors, design.T * weights @ steps.clip(-1, 1)
        )
        moves = (change[0] + unit @ change[1:3])[:, None] + change[3] * (z - z.mean())
        places, scale, width = places + moves, scale + change[3], np.clip(width + change[4], -1, 1)
        if np.abs(moves).max() < _SETTLED:
            break
    where = np.column_stack([depths, coords[column]])
    evidence = Evidence(
        where, np.ones((len(values), 1)), values, variances, np.zeros(len(values), int)
    )
    return evidence, ours.astype(np.float32) @ a, theirs.astype(np.float32) @ b


def _best_corners(texture: Texture, tile: int, field: Field, most: int) -> tuple[Array, int, float]:
    """Return the patches with the most detail in each part of the frame."""
    corners, side, overlap = texture.corners(tile, field, 0, 40 * most)
    if len(corners) <= most:
        return corners, side, overlap
    patches = cut(
        band_of(texture.ours[tile].projection, texture.request.workers)[None], corners, side
    )
    order = np.argsort(-np.einsum("nfyx,nfyx->n", patches, patches), kind="stable")
    cells = cells_of(corners[order], math.isqrt(most)) @ (most, 1)
    chosen = corners[order[np.unique(cells, return_index=True)[1]]]
    return chosen, side, max(overlap * math.sqrt(most / len(corners)), 1)


def from_volumes(texture: Texture, field: Field, rough: Measured) -> Measured | None:
    """Measure in three dimensions, from the `field` that the projections or their spots gave."""
    count, workers = len(texture.ours[0].volume), texture.request.workers
    step = -(-count // _MAX_PLANES)
    for _ in range(2):
        lateral, axial = [], []
        for i, (ours, theirs) in enumerate(zip(texture.ours, texture.theirs, strict=True)):
            most = max(_VOXELS // (count // step * 32**2 * len(texture.ours)), _FEWEST_COLUMNS)
            corners, side, overlap = _best_corners(texture, i, field, most)
            if len(coords := texture.middles(i, corners, side, 0)) < 8:
                continue
            a = _columns(ours, None, corners, side, step, workers)
            b = _columns(theirs, field, corners, side, step, workers)
            if found := _along_z(a, b, coords):
                own, *pair = found
                where = own.coords * (step, 1, 1) + ((step - 1) / 2, 0, 0)
                values, variances = step * own.values, step**2 * own.variances
                axial.append(Evidence(where, own.directions, values, variances, own.tiles + i))
                a, b = (x.reshape(*x.shape[:2], side, side) for x in pair)
                shifts = match(a, b, True, False, workers)
                lateral.append(as_evidence(shifts, coords, np.full(len(a), i), field))
        if not axial or len((flat := Evidence.joined(lateral)).values) < 16:
            return None
        if np.median(np.abs(flat.errors(field))) < _LINEAR:
            break
        terms = choose_field(flat, texture.request.shape).terms
        field = Field(field.center, field.radius, polynomial=tuple(map(tuple, terms)))
    widening, bias = WEIGHTS["scatter"] * overlap, math.hypot(rough.bias, _FLOOR)
    return Measured(flat, Evidence.joined(axial), widening, bias, rough.reach)
