"""Move labels. Each value is copied, and so never passes through a float."""

import numpy as np

from .._shared.images import Array
from ._model import z_shift_of
from ._resampler import Resampler

_ROWS = 128  # at a time, so that their positions take little memory


def move_labels(resampler: Resampler, source: Array, out: Array, first: int) -> None:
    """Fill a plane, or a volume, from the nearest pixel. Z starts at `first`."""
    own, channel = resampler.settings, resampler.channel
    volume, target = (x if x.ndim == 3 else x[None] for x in (source, out))
    for top in range(0, target.shape[1], _ROWS):
        band = target[:, top : top + _ROWS]
        places = np.moveaxis(np.indices(band.shape[1:]), 0, -1) + np.array([top, 0])
        moved = places + own.model.displacement(channel, places + resampler.corner)
        z = np.arange(len(band))[:, None, None]
        along_z = z_shift_of(own.model, channel, places + resampler.corner, first + z)
        wanted = z + along_z * (source.ndim == 3), moved[..., 0], moved[..., 1]
        indices, outside = [], np.zeros(band.shape, bool)
        for place, length in zip(wanted, volume.shape, strict=True):
            index = np.floor(place + 0.5).astype(int)
            rim = int(max(-index.min(), index.max() - length + 1, 0))
            padded = np.pad(np.arange(length), rim, "edge" if own.mode == "constant" else own.mode)
            indices.append(padded[index + rim])
            outside |= (index < 0) | (index >= length)
        band[...] = volume[*indices]
        if own.mode == "constant":
            band[outside] = own.cval
