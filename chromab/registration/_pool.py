"""Check that the inputs of a joint fit agree. A robust fit would drop one of them in silence."""

from collections.abc import Callable, Sequence

import numpy as np

from .._shared.geometry import rms_length
from .._shared.tiles import Shape, Tile
from ..lens import LensModel
from ._evidence import Fit

_MAX_CHECKED = 8  # frames, each of which is measured once more
_TOLERANCE, _STANDARD_ERRORS = 0.25, 3.0  # px; and of the frame's own fit
_OF_SHIFT = 0.25  # a photograph's scene and focus change its shift by up to this share


def _suspects(frames: list[list[int]], fits: dict[int, Fit], shape: Shape) -> list[list[int]]:
    """Return the frames of which the fits kept least within their usual residual."""
    kept = np.zeros(sum(map(len, frames)))
    for fit in fits.values():
        close = np.abs(fit.evidence.errors(fit.field(shape))) <= (fit.model.residual or 0)
        kept += np.bincount(fit.evidence.tiles, fit.used & close, len(kept))
    return sorted(frames, key=lambda own: kept[own].mean())[:_MAX_CHECKED]


def _differ_along_z(alone: Fit, pooled: Fit, shape: Shape) -> bool:
    assert alone.axial
    a, b = (
        LensModel(shape, {0: x.model}).displacement(0, alone.axial.coords) for x in (alone, pooled)
    )
    limit = max(_TOLERANCE, _STANDARD_ERRORS * alone.model.z_error[0])
    return bool(np.sqrt(np.mean((a - b)[:, 0] ** 2)) > limit)


def checked(
    fits: dict[int, Fit],
    tiles: Sequence[Tile],
    measure: Callable[[Sequence[Tile]], dict[int, Fit]],
    shape: Shape,
    photograph: bool,
) -> dict[int, Fit]:
    """Return the fits. One that misses a frame's own is not trusted, and has that as `dissent`."""
    frames: dict[tuple[int, ...], list[int]] = {}
    for i, tile in enumerate(tiles):
        frames.setdefault(tile.index, []).append(i)
    fits = dict(fits)
    for own in _suspects(list(frames.values()), fits, shape) if len(frames) > 1 else ():
        for channel, alone in measure([tiles[i] for i in own]).items():
            if not (alone.model.trusted and channel in fits):
                continue
            pooled, places = fits[channel], alone.evidence.coords[alone.used]
            shifts = alone.field(shape)(places)
            limits = _TOLERANCE, _STANDARD_ERRORS * (alone.model.uncertainty or 0)
            limit = max(*limits, _OF_SHIFT * photograph * rms_length(shifts))
            gap = rms_length(shifts - pooled.field(shape)(places))
            if gap > limit or (
                alone.axial and pooled.axial and _differ_along_z(alone, pooled, shape)
            ):
                lateral = alone.evidence.in_tiles(own)
                axial = alone.axial and alone.axial.in_tiles(own)
                dissent = *pooled.dissent, alone._replace(evidence=lateral, axial=axial)
                fits[channel] = pooled.distrusted()._replace(dissent=dissent)
    return fits
