"""Move red and blue in one block of a mosaic, without losing their detail.

A half-size plane cannot be interpolated, since it is aliased. So a channel is moved together with
the green that it saw, and what that costs green is given back. All this happens in square roots of
light, in which the channels' details are most alike.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .._shared import planes
from .._shared.cpu import dispatch
from .._shared.images import Array
from .._shared.tiles import Area, Tile, origin_of, overlap, shape_of, within
from ..lens import Field, remap
from . import _sites_cy
from ._sensor import Sensor, site_view

ALIGN = 32  # px
# Lengths are in half-size pixels.
_STEP_POOLING = 1.0  # of the gradients that steer green's interpolation
_COLOR_POOLING = 4.0  # of the ratio of a channel to green
_FINE = 0.7  # a channel's detail below this is green's too
_GAIN = 1.25  # on that detail, which the blur and the interpolation have weakened
_KNOTS = 8  # between the places at which the displacement is computed
_CLIPPED = 0.99  # as a root of light


class Block:
    """The roots of light in an area, which may reach past the tile and is mirrored there."""

    def __init__(self, tile: Tile, area: Area, sensor: Sensor, workers: int) -> None:
        self.area, self.sensor, self.workers = area, sensor, workers
        self.kernel, part = dispatch(_sites_cy), within(overlap(area, tile.area), area)
        pixels = tile.cut(area).pixels[..., 0]
        if pixels.shape != shape_of(area):
            rims = [(own.start, n - own.stop) for own, n in zip(part, shape_of(area), strict=True)]
            pixels = np.pad(pixels, rims, "reflect")  # which keeps the pattern
        self.roots = [planes.read_plane(site_view(pixels, site), workers) for site in range(4)]
        for site, plane in enumerate(self.roots):
            self._run(self.kernel.to_root, [plane], *self._levels(site), out=plane)
        self.green = [
            plane if color == "G" else self._green_at(site)
            for site, (color, plane) in enumerate(zip(sensor.pattern, self.roots, strict=True))
        ]

    def _run(
        self,
        formula: bytes,
        inputs: Sequence[planes.Input],
        *constants: float,
        out: Array | None = None,
    ) -> Array:
        outputs = None if out is None else [out]
        return planes.evaluate(formula, inputs, self.workers, constants, out=outputs)[0]

    def _blur(self, plane: Array, sigma: float) -> Array:
        return planes.blur(plane, sigma, self.workers)

    def _levels(self, site: int) -> tuple[float, float]:
        return self.sensor.black[site], self.sensor.white - self.sensor.black[site]

    def _green_at(self, site: int) -> Array:
        """Use green alone, since the other channels are not yet in register."""
        around: list[planes.Input] = [
            (self.roots[site ^ 2], k + site // 2, 0) for k in range(-2, 2)
        ]
        around += [(self.roots[site ^ 1], 0, k + site % 2) for k in range(-2, 2)]
        steps = planes.evaluate(self.kernel.steps, around, self.workers)
        return self._run(self.kernel.fill, around + [self._blur(s, _STEP_POOLING) for s in steps])

    def _shifts(self, field: Field, site: int) -> list[Array]:
        """Return the displacement (down, across) at each of a site's pixels."""
        axes = [
            np.arange(part.start + _KNOTS - 1 + offset, part.stop, 2 * _KNOTS)
            for part, offset in zip(self.area, divmod(site, 2), strict=True)
        ]
        coarse = field(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
        knots = np.ascontiguousarray(np.moveaxis(coarse, -1, 0).clip(-1e6, 1e6), np.float32)
        return planes.evaluate(self.kernel.enlarge, [self.roots[0], *knots], self.workers)

    def _green_seen(self, site: int, shifts: list[Array]) -> Array:
        """Return green at the places in the scene that a displaced site saw."""
        return np.asarray(self.kernel.gather(self.green, site, shifts, -1, True, self.workers))

    def _slope(self, site: int) -> Array:
        pair = self.roots[site], self.green[site]
        means = [planes.coarse_blur(plane, _COLOR_POOLING, self.workers, 2) for plane in pair]
        return self._run(self.kernel.slope, means)

    def _refine_green(self, shifts: Mapping[int, list[Array]], slopes: Mapping[int, Array]) -> None:
        """Red and blue have seen detail between the green sites. Put it where it belongs."""
        missed = {}
        for site, own in shifts.items():
            pair = [self.roots[site], self._green_seen(site, own)]
            inputs = [*pair, *(self._blur(plane, _FINE) for plane in pair), slopes[site]]
            missed[site] = self._run(self.kernel.unexplained, inputs, _CLIPPED, _GAIN, out=pair[1])
        for site, detail in missed.items():
            alone = [detail if each == site else None for each in range(4)]
            for target in (site, 3 - site):
                more = self.kernel.gather(alone, target, shifts[site], 1, False, self.workers)
                self._run(self.kernel.add, [self.green[target], more], out=self.green[target])

    def _without_ring(self, result: Array, plain: Array, site: int) -> None:
        """Near a clipped site, green's detail is not the channel's."""
        top = self._run(self.kernel.largest, [plain, self.roots[site ^ 1], self.roots[site ^ 2]])
        if max(top.max(), self.roots[site].max()) >= _CLIPPED:
            near = planes.maximum(np.maximum(top, self.roots[site]), 2, self.workers)
            bounds = (
                extreme(plain, 1, self.workers) for extreme in (planes.minimum, planes.maximum)
            )
            self._run(self.kernel.limit, [result, *bounds, near], _CLIPPED, out=result)

    def corrected(self, fields: Mapping[int, Field]) -> dict[int, Array]:
        """Return new counts for each site that has a displacement field."""
        shifts = {site: self._shifts(field, site) for site, field in fields.items()}
        slopes, results = {site: self._slope(site) for site in fields}, {}
        self._refine_green(shifts, slopes)
        for site, field in fields.items():
            start = np.add(origin_of(self.area), divmod(site, 2)).tolist()
            own = field.reduced(2, (start[0], start[1]))
            plain, soft = (
                remap(plane, own, self.workers, order=1)
                for plane in (self.roots[site], self._green_seen(site, shifts.pop(site)))
            )
            result = self._run(self.kernel.sharpen, [plain, self.green[site], soft, slopes[site]])
            self._without_ring(result, plain, site)
            results[site] = self._run(
                self.kernel.from_root, [result], *self._levels(site), out=result
            )
        return results
