"""Part of a frame on its way through the stages."""

from collections.abc import Callable

import numpy as np

from .._shared import _planes_cy, planes
from .._shared.cpu import dispatch
from .._shared.images import WHITE, Array
from .._shared.tiles import Tile as Window
from ._tiles import Slices, Tile, each, tiles_of


class Region:
    """A window's red, green and blue in linear light, which each stage replaces."""

    def __init__(self, window: Window, srgb: bool, workers: int) -> None:
        self.window, self.srgb, self.workers = window, srgb, workers
        self.shape = window.pixels.shape[:2]
        self.light: list[Array] = []

    def load(self) -> None:
        """Start from the input."""
        self.update(lambda tile: self.original_light(tile.outer), 0)

    def stored(self, part: Slices) -> Array:
        """Return the input's own values, in levels."""
        levels = dispatch(_planes_cy).read(self.window.pixels[part], self.window.data_range, 1)
        # The stages raise light to the fourth power, which must fit a float32.
        return np.asarray(np.clip(levels, -WHITE, 100 * WHITE, out=levels))

    def original_light(self, part: Slices) -> Array:
        """Return the input in linear light."""
        return planes.decoded(self.stored(part)) if self.srgb else self.stored(part)

    def original_levels(self, part: Slices) -> Array:
        """Return the input in sRGB levels."""
        return self.stored(part) if self.srgb else planes.encoded(self.stored(part))

    def read(self, part: Slices) -> Array:
        """Return a copy of the present light, as (channel, row, column)."""
        return np.stack([plane[part] for plane in self.light])

    def update(
        self, stage: Callable[[Tile], Array], margin: int, channels: tuple[int, ...] = (0, 1, 2)
    ) -> None:
        """Replace `channels` by what `stage` returns for the outer part of each tile."""
        new = {channel: np.empty(self.shape, np.float32) for channel in channels}

        def run(tile: Tile) -> None:
            for plane, values in zip(new.values(), stage(tile), strict=True):
                plane[tile.core] = values[tile.inner]

        each(run, tiles_of(self.shape, margin, max(288, 6 * margin)), self.workers)
        self.light = [new[c] if c in new else self.light[c] for c in range(3)]

    def write(self, out: Array) -> None:
        """Store the result. A value that no stage changed keeps all its bits."""

        def run(tile: Tile) -> None:
            before, after = self.stored(tile.core), self.read(tile.core)
            changed = after != (planes.decoded(before) if self.srgb else before)
            before -= planes.encoded(after) if self.srgb else after
            source, fringes = self.window.pixels[tile.core], np.where(changed, before, 0)
            dispatch(_planes_cy).subtract(
                source, out[tile.core], fringes, self.window.data_range, 1
            )

        each(run, tiles_of(self.shape, 0), self.workers)
