"""A bounded sample of a calibration's frames or volumes."""

import math
from collections.abc import Sequence

import numpy as np

from ..._shared.images import Stack
from ..._shared.tiles import Tile, area_at, sample_tiles, spread, spread_origins

_PIXELS = 17_000_000  # of each channel's frames: four of a scientific camera's
_USUAL_CHANNELS = 6  # of more, fewer pixels are read
_VOXELS = 2**28  # of each channel's volumes
_SIDE = 512  # px of the parts of a larger volume
_MAX_VOLUMES = 16


def sample_volumes(
    stacks: Sequence[Stack], z_axes: Sequence[int | None] | None, every: bool = False
) -> list[Tile]:
    """Return tiles of (plane, row, column, channel), or `every` frame whole. Some may be lazy."""
    if z_axes is None and not every:
        channels = max(stacks[0].array.shape[stacks[0].channel_axis], _USUAL_CHANNELS)
        tiles = sample_tiles(stacks, _PIXELS * _USUAL_CHANNELS // channels)
        return [Tile(tile.pixels[None], tile.origin, tile.data_range, tile.index) for tile in tiles]
    volumes = []
    for i, (stack, z_axis) in enumerate(zip(stacks, z_axes or [None] * len(stacks), strict=True)):
        array = stack.channels_last()[..., None, :, :, :]
        if z_axis is not None:
            array = np.moveaxis(stack.array, [z_axis, stack.channel_axis], [-4, -1])
        volumes += [
            (array, (i, *index), stack.data_range) for index in np.ndindex(array.shape[:-4])
        ]
    planes, rows, cols = volumes[0][0].shape[-4:-1]
    count = min(_VOXELS // (planes * rows * cols), len(volumes), _MAX_VOLUMES)
    count = len(volumes) if every else count
    size, origins = (rows, cols), [(0, 0)]
    if not count:
        size = min(rows, _SIDE), min(cols, _SIDE)
        origins = spread_origins((rows, cols), size, max(_VOXELS // planes // math.prod(size), 1))
    return [
        Tile(array[*index[1:], :, *area_at(origin, size)], origin, white, index)
        for array, index, white in (volumes[i] for i in spread(len(volumes), count or 1))
        for origin in origins
    ]
