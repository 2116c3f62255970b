"""Undo a model in one channel of a tile, within its planes and along Z."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polygrid2d

from .._kernels import planes
from .._kernels.memory import empty
from .._shared.geometry import grid_over
from .._shared.images import Array
from .._shared.tiles import Area, Shape, area_at, grown, origin_of, shape_of, split, within
from ._blur import CELL, BlurFilter, filtered, reach_of_blur
from ._borders import Mode, rims, unseen
from ._field import Field, as_square
from ._model import LensModel, at_extremes, channel_in, field_of, z_shift_of
from ._remap import REACH, Order, between_planes, remap
from ._restore import needs_restoring, reach_of, restore

SPOT_RADIUS = 12  # px; the least value so near is a spot's background
_TILE = 768  # px a side, in which a channel is filtered
_KNOT_GAP = 8  # px; a smooth map is computed at such knots, which lie fixed in the frame


def z_reach_of(model: LensModel, count: int) -> int:
    """Return the farthest that a corrected plane depends on the input, or 0 if Z is untouched."""
    grid = grid_over(model.shape, 33)
    ends = [[0], [count - 1]]
    shifts = (z_shift_of(x, c, grid, ends) for x in at_extremes(model) for c in model.channels)
    shift = max((np.abs(each).max() for each in shifts), default=0)
    blur = max((len(own.along_z) // 2 for own in model.blur if own), default=0)
    return (math.ceil(shift + 0.01) + REACH - 1 if shift else 0) + blur


@dataclass(frozen=True, eq=False)
class Settings:
    """What all channels and tiles of a call share. `frame` is the image's place in the model's."""

    model: LensModel
    frame: Area
    order: Order
    mode: Mode
    cval: float
    white: float
    srgb: bool


@dataclass
class Resampler:
    """For one channel in one area of the model's frame."""

    settings: Settings
    channel: int
    corner: Shape
    shape: Shape
    workers: int

    @property
    def area(self) -> Area:
        """Where the tile lies."""
        return area_at(self.corner, self.shape)

    @functools.cached_property
    def _field(self) -> Field:
        return field_of(self.settings.model, self.channel)

    @functools.cached_property
    def _knots(self) -> Array:
        axes = [np.arange(s.start // _KNOT_GAP, s.stop // _KNOT_GAP + 1) for s in self.area]
        corners = _KNOT_GAP * np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        return np.asarray(corners + (_KNOT_GAP - 1) / 2)

    def _at_pixels(self, at_knots: Array) -> Array:
        rows, cols = (np.r_[part] // _KNOT_GAP - part.start // _KNOT_GAP for part in self.area)
        return np.asarray(at_knots.astype(np.float32)[rows][:, cols])

    @functools.cached_property
    def _gain(self) -> Array | None:
        """The area or volume that a pixel covers in the source, less 1."""
        model = self.settings.model
        own = model.channels[self.channel]
        if not model.calibration or (own.kind == "translation" and own.z_scale == 1):
            return None
        areas = np.abs(np.linalg.det(self._field.slopes(self._knots)))
        return self._at_pixels(areas * own.z_scale - 1)

    @functools.cached_property
    def _unseen(self) -> Array:
        return unseen(self._field, self.area, self.settings.frame, self.workers)

    @functools.cached_property
    def _blur(self) -> BlurFilter | None:
        return dict(enumerate(self.settings.model.blur)).get(self.channel)

    def _sampler(self, source: Array) -> Callable[..., Array]:
        """Return `remap` with all but its output and the origin of that."""
        own, sides = self.settings, [(0, 0), (0, 0)]
        if own.mode in ("reflect", "symmetric"):
            sides = rims(self.area, own.frame, min(reach_of(own.model), 2 * max(source.shape)))
            source = np.pad(source, sides, own.mode)
        corner = self.corner[0] - sides[0][0], self.corner[1] - sides[1][0]
        order = own.order if self._field.moves else 1
        sample = functools.partial(remap, source, self._field, self.workers, order=order)
        return functools.partial(sample, source_origin=corner, data_range=own.white, srgb=own.srgb)

    def _even_out(self, source: Array, out: Array, blur: BlurFilter) -> None:
        """Move and filter in tiles that stay in the cache. Every step is linear."""
        own, sample = self.settings, self._sampler(source)
        for area in split(self.area, _TILE, CELL):
            cells = grown(area, 0, CELL)
            wider = grown(cells, reach_of_blur(blur))
            plane = sample(out=empty(shape_of(wider)), origin=origin_of(wider), linear=True)
            plane = planes.read_plane(plane, self.workers, own.white, True) if own.srgb else plane
            plane = filtered(plane, blur, cells, own.model.shape, self.workers)[within(area, cells)]
            target = out[within(area, self.area)]
            planes.write_plane(plane, target, self.workers, own.white, own.srgb)

    def _move(self, source: Array, out: Array) -> None:
        if self._blur:
            return self._even_out(source, out, self._blur)
        if not (sigma := self.settings.model.chroma_blur):
            return self._move_all(source, out)
        self._move_all(source, change := np.empty(source.shape, np.float32))
        change -= (values := planes.read_plane(source, self.workers))
        values += planes.blur(change, sigma, self.workers)
        return planes.write_plane(values, out, self.workers)

    def _move_all(self, source: Array, out: Array) -> None:
        own = self.settings
        if needs_restoring(own.model, self.channel):
            how = own.order, self.corner, own.white, own.srgb, self.workers
            restore(source, out, own.model, self.channel, *how)
        elif self._gain is None:
            self._sampler(source)(out=out, origin=self.corner)
        else:
            # Shrinking a spot would lose some of its light, but a camera's offset is no light.
            moved = np.empty(source.shape, np.float32)
            self._sampler(source)(out=moved, origin=self.corner)
            excess = planes.minimum(moved, SPOT_RADIUS, self.workers)
            np.subtract(moved, excess, out=excess)
            moved += np.multiply(excess, self._gain, out=excess)
            planes.write_plane(moved, out, self.workers)

    def plane(self, source: Array, out: Array) -> None:
        """Correct a 2-D array. `out` already holds a copy of it."""
        if self._field.moves or self._blur or needs_restoring(self.settings.model, self.channel):
            self._move(source, out)
        if self._field.moves and self.settings.mode == "constant":
            out[self._unseen] = self.settings.cval

    @functools.cached_property
    def _z_shifts(self) -> Array:
        """Each pixel's shift in the first plane."""
        offsets = [
            (np.arange(part.start, part.stop) - at) / self._field.radius
            for part, at in zip(self.area, self._field.center, strict=True)
        ]
        square = as_square(channel_in(self.settings.model, self.channel).z_shift)
        return np.asarray(polygrid2d(offsets[0], offsets[1], square), np.float32)

    def volume(self, source: Array, out: Array, first: int, count: int) -> None:
        """Correct the planes from `first` on, of a volume that has `count`."""
        own, channel = self.settings, channel_in(self.settings.model, self.channel)
        taps = np.array(self._blur.along_z if self._blur else [1], np.float32)
        if not (channel.moves_along_z or len(taps) > 1):
            for each, target in zip(source, out, strict=True):
                self.plane(each, target)
            return
        shifts = self._z_shifts.clip(-3 * count, 3 * count)
        rim = 5 * count + REACH + len(taps)  # no scale and shift reach farther
        indices = np.pad(np.arange(count), rim, "edge" if own.mode == "constant" else own.mode)
        indices = (indices - first).clip(0, len(source) - 1)

        @functools.lru_cache(len(taps) + 1)
        def moved(index: int) -> Array:
            self._move(source[index], values := np.empty(self.shape, np.float32))
            return values

        @functools.lru_cache(int(np.ptp(shifts)) + 2 * REACH + 2)
        def plane_at(z: int) -> Array:
            if len(taps) == 1:
                return moved(indices[rim + z])
            around = zip(taps, indices[rim + z - len(taps) // 2 :], strict=False)
            return np.asarray(sum(weight * moved(i) for weight, i in around))

        for z, target in enumerate(out, first):
            whole, fraction = divmod(channel.z_scale * z, 1)
            places = shifts + np.float32(fraction)
            values = between_planes(plane_at, int(whole), places, own.order, self.workers)
            planes.write_plane(values, target, self.workers)
            if own.mode == "constant":
                beyond = np.abs(whole + places - (count - 1) / 2) > count / 2
                target[self._unseen | beyond] = own.cval
