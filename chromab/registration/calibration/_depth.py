"""The shift along Z of volumes without spots, from the correlation of their planes."""

from collections.abc import Sequence

import numpy as np

from ..._kernels import planes
from ..._shared.images import Array
from ...lens.internal import Field, remap
from .._evidence import Evidence
from ._channel import Channel

_MAX_SHIFT = 10  # planes
_CELLS = 8  # along each side
_MIN_LIKENESS = 0.4
_MAX_SIDE = 512  # px; larger planes are reduced


def _detail(tile: Channel, field: Field | None, workers: int) -> Array:
    """Return band-passed planes, as (plane, cell row, cell column, pixel)."""
    step, bands = -(-max(tile.projection.shape) // _MAX_SIDE), []
    for z in range(len(tile.volume)):
        plane = tile.plane(z, workers)
        plane = remap(plane, field, workers, origin=tile.origin) if field else plane
        band = planes.blur(plane, 1.5 * step, workers, step=step)
        bands.append(band - planes.blur(band, 3, workers))
    down, across = (length // _CELLS for length in bands[0].shape)
    volume = np.array(bands)[:, : down * _CELLS, : across * _CELLS]
    volume = volume.reshape(-1, _CELLS, down, _CELLS, across).swapaxes(2, 3)
    # What is alike in all planes says nothing about Z.
    return np.diff(volume.reshape(len(bands), _CELLS**2, -1), axis=0)


def _in_tile(ours: Channel, theirs: Channel, field: Field, workers: int) -> Array:
    a, b = _detail(ours, None, workers), _detail(theirs, field, workers)
    most, scores = min(len(a) // 2, _MAX_SHIFT), []
    for lag in range(-most, most + 1):
        x, y = a[max(-lag, 0) : len(a) - max(lag, 0)], b[max(lag, 0) : len(b) - max(-lag, 0)]
        xy, xx, yy = (
            np.einsum("zcp,zcp->c", *pair, dtype=float) for pair in ((x, y), (x, x), (y, y))
        )
        scores.append(xy / np.sqrt(xx * yy + 1e-30))
    table, cells = np.array(scores), np.arange(_CELLS**2)
    peaks = table.argmax(axis=0)
    before, top, after = (table[np.clip(peaks + k, 0, 2 * most), cells] for k in (-1, 0, 1))
    good = (top > _MIN_LIKENESS) & (peaks > 0) & (peaks < 2 * most)
    # Three samples give the phase of a cosine, which such a peak is close to.
    pace = np.arccos(np.clip((before + after) / (2 * np.maximum(top, 1e-9)), -0.99, 0.9999))
    shifts = peaks - most + np.arctan2(after - before, 2 * top * np.sin(pace)) / pace
    coords = (
        np.column_stack(np.divmod(cells, _CELLS)) + 0.5
    ) / _CELLS * ours.projection.shape + ours.origin
    good &= ours.shows(coords) & theirs.shows(coords + field(coords))
    variances = 0.1**2 * (1.05 - top) / pace**2
    return np.asarray(np.column_stack([coords, shifts, variances])[good])


def from_planes(
    ours: Sequence[Channel], theirs: Sequence[Channel], field: Field, workers: int
) -> Evidence | None:
    """Return a shift for each cell in which the channels are alike, once `field` is undone."""
    rows = np.vstack([_in_tile(a, b, field, workers) for a, b in zip(ours, theirs, strict=True)])
    if len(rows) < _CELLS:
        return None
    return Evidence(
        rows[:, :2], np.ones((len(rows), 1)), rows[:, 2], rows[:, 3], np.zeros(len(rows), int)
    )
