"""Move red and blue in one block of a mosaic, without losing their detail.

A half-size plane cannot be interpolated, since it is aliased. So a channel is moved together with
the green that it saw, and what that costs green is given back. All this happens in square roots of
light, in which the channels' details are most alike.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._kernels import planes
from .._kernels.cpu import dispatch
from .._kernels.formulas import Formula, evaluate, neighbours
from .._shared.images import Array
from .._shared.tiles import Area, Tile, origin_of, overlap, shape_of, within
from ..lens.internal import Field, remap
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
            self._convert(self.kernel.to_root, plane, site)
        mended = [self._mended(site) for site in range(4)]
        self.roots, self.faulty = ([each[k] for each in mended] for k in range(2))
        self.green = [
            plane if color == "G" else self._green_at(site)
            for site, (color, plane) in enumerate(zip(sensor.pattern, self.roots, strict=True))
        ]

    def _run(self, formula: Formula, out: Array | None = None, **inputs: Any) -> Array:
        return evaluate(formula, self.workers, out=None if out is None else [out], **inputs)[0]

    def _blur(self, plane: Array, sigma: float) -> Array:
        return planes.blur(plane, sigma, self.workers)

    def _convert(self, formula: Formula, plane: Array, site: int) -> Array:
        black = self.sensor.black[site]
        return self._run(formula, plane, values=plane, black=black, span=self.sensor.white - black)

    def _mended(self, site: int) -> list[Array]:
        own, beside = self.roots[site], [(self.roots[site ^ 2], k + site // 2, 0) for k in (-1, 0)]
        beside += [(self.roots[site ^ 1], 0, k + site % 2) for k in (-1, 0)]
        return evaluate(self.kernel.mend, self.workers, own=own, alike=neighbours(own), next=beside)

    def _green_at(self, site: int) -> Array:
        """Use green alone, since the other channels are not yet in register."""
        column = [(self.roots[site ^ 2], k + site // 2, 0) for k in range(-2, 2)]
        row = [(self.roots[site ^ 1], 0, k + site % 2) for k in range(-2, 2)]
        steps = evaluate(self.kernel.steps, self.workers, column=column, row=row)
        down, across = (self._blur(each, _STEP_POOLING) for each in steps)
        return self._run(
            self.kernel.fill, column=column, row=row, step_down=down, step_across=across
        )

    def _shifts(self, field: Field, site: int) -> list[Array]:
        """Return the displacement (down, across) at each of a site's pixels."""
        axes = [
            np.arange(part.start + _KNOTS - 1 + offset, part.stop, 2 * _KNOTS)
            for part, offset in zip(self.area, divmod(site, 2), strict=True)
        ]
        coarse = field(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
        knots = np.ascontiguousarray(np.moveaxis(coarse, -1, 0).clip(-1e6, 1e6), np.float32)
        return [planes.enlarged(each, self.roots[0].shape, self.workers) for each in knots]

    def _green_seen(self, site: int, shifts: list[Array]) -> Array:
        """Return green at the places in the scene that a displaced site saw."""
        return np.asarray(self.kernel.gather(self.green, site, shifts, -1, True, self.workers))

    def _slope(self, site: int) -> Array:
        pair = self.roots[site], self.green[site]
        own, green = (planes.coarse_blur(plane, _COLOR_POOLING, self.workers, 2) for plane in pair)
        return self._run(self.kernel.slope, own=own, green=green)

    def _refine_green(self, shifts: Mapping[int, list[Array]], slopes: Mapping[int, Array]) -> None:
        """Red and blue have seen detail between the green sites. Put it where it belongs."""
        missed = {}
        for site, own in shifts.items():
            roots, green = self.roots[site], self._green_seen(site, own)
            missed[site] = self._run(
                self.kernel.unexplained,
                out=green,
                own=roots,
                green=green,
                soft_own=self._blur(roots, _FINE),
                soft_green=self._blur(green, _FINE),
                slope=slopes[site],
                clipped=_CLIPPED,
                gain=_GAIN,
            )
        for site, detail in missed.items():
            alone = [detail if each == site else None for each in range(4)]
            for target in (site, 3 - site):
                more = self.kernel.gather(alone, target, shifts[site], 1, False, self.workers)
                planes.add(self.green[target], more, 1, self.workers, out=self.green[target])

    def _without_ring(self, result: Array, plain: Array, site: int) -> None:
        """Near a clipped site, green's detail is not the channel's."""
        top = self._run(
            self.kernel.largest, sites=[plain, self.roots[site ^ 1], self.roots[site ^ 2]]
        )
        if max(top.max(), self.roots[site].max()) >= _CLIPPED:
            near = planes.maximum(np.maximum(top, self.roots[site]), 2, self.workers)
            least, most = (
                extreme(plain, 1, self.workers) for extreme in (planes.minimum, planes.maximum)
            )
            self._run(
                self.kernel.limit,
                result,
                values=result,
                least=least,
                most=most,
                brightest=near,
                clipped=_CLIPPED,
            )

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
            result = self._run(
                self.kernel.sharpen,
                moved=plain,
                green=self.green[site],
                moved_green=soft,
                slope=slopes[site],
            )
            self._without_ring(result, plain, site)
            results[site] = self._convert(self.kernel.from_root, result, site)
        return results
