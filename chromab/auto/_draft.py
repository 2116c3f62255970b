"""Part of a frame on its way through the stages."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._kernels import _planes_cy, planes
from .._kernels.cpu import dispatch
from .._kernels.formulas import Formula, evaluate
from .._shared.images import WHITE, Array
from .._shared.tiles import Area, Tile, grown, origin_of, shape_of, within
from . import _draft_cy

ALIGN = 32  # px; drafts start and end on this grid, so that all share their coarse maps' cells
DETAIL_CELL = 4  # px
MAX_LIGHT = 1e4 * WHITE  # the stages raise light to the fourth power, which must fit a float32
_FILL_SIGMAS = 2.0, 12.0  # px; transparent pixels take the colour of near ones, or else far ones


class Developer(Protocol):
    """Goes between a picture's levels and the light that the lens acted on."""

    def undevelop(self, draft: "Draft", values: list[Array]) -> Array | float:
        """Turn levels into light, in place, and return the detail that was set aside."""

    def develop(self, draft: "Draft", light: list[Array], detail: Any, out: list[Array]) -> None:
        """Undo `undevelop`."""


class Draft:
    """Red, green and blue as float32 planes, held in whichever form the last stage asked for.

    The forms are linear `light`, sRGB `levels`, and `halves`. White is at 255 in all of them.
    """

    def __init__(self, tile: Tile, srgb: bool, workers: int, wanted: Area | None = None) -> None:
        self.srgb, self.workers = srgb, workers
        self.wanted = wanted or tile.area  # the rest of the tile is a margin
        self._cover(tile)
        self.odds = -math.inf  # the highest of a fringe that the network has seen, as a logarithm
        self.added_detail: Array | float = 0.0  # what the measured stages left, if others followed
        self.taken_back: Array | float = 0.0  # the share of the change
        self._original: tuple[list[Array], Array] | None = None
        self.reset()

    def reset(self, developer: Developer | None = None) -> None:
        """Go back to the input, and choose what light is to mean."""
        self.developer, self.changed = developer, False
        self.done: set[str] = set()  # the names of the stages that it has been through
        self.rounded = False  # by a change of form that applying those alone would not make
        self._planes: list[Array] = []  # the levels, or the memory that they will return to
        self._light: list[Array] = []
        self._detail: Array | float = 0.0
        self._halves: list[Array] = []

    def _cover(self, tile: Tile) -> None:
        self.tile, self.area = tile, grown(tile.area, 0, ALIGN)
        self.shape, self.inner = shape_of(self.area), within(tile.area, self.area)

    def narrow(self) -> Callable[[Array], Array]:
        """Give up most of the margin. Return what cuts other planes, of any scale, in that way."""
        old, rows = self.area, self.shape[0]
        levels, (halves, detail) = self.levels(), self.original()
        self._cover(self.tile.cut(grown(self.wanted, ALIGN, ALIGN)))
        (top, left), (height, width) = origin_of(within(self.area, old)), self.shape

        def cut(values: Array) -> Array:
            k = rows // values.shape[-2]
            return values[..., top // k : (top + height) // k, left // k : (left + width) // k]

        self._planes, self._halves = list(map(cut, levels)), list(map(cut, self._halves))
        self._original = list(map(cut, halves)), cut(detail)
        return cut

    def evaluate(self, formula: Formula, **inputs: Any) -> list[Array]:
        """Call `formulas.evaluate`."""
        return evaluate(formula, self.workers, **inputs)

    def blur(self, plane: Array, sigma: float) -> Array:
        """Blur a plane of any size. `sigma` is in its own pixels."""
        return planes.blur(plane, sigma, self.workers)

    def coarse_blur(self, plane: Array, sigma: float) -> Array:
        """Do as `blur` does, but the result may be smaller."""
        return planes.coarse_blur(plane, sigma, self.workers, ALIGN * len(plane) // self.shape[0])

    def _padded(self, pixels: Array) -> Array:
        if pixels.shape[:2] == self.shape:
            return pixels
        rims = [(part.start, n - part.stop) for part, n in zip(self.inner, self.shape, strict=True)]
        return np.pad(pixels, rims + [(0, 0)] * (pixels.ndim - 2), "edge")

    def _shown(self) -> Array | None:
        """Return which of the tile's pixels are not transparent, or None if all are."""
        if self.tile.pixels.shape[-1] < 4:
            return None
        shown = self.tile.pixels[..., 3] > 0
        return None if shown.all() else shown

    def _stored(self) -> list[Array]:
        """Return the input's own values, with transparent pixels filled in."""
        kernel, pixels, white = dispatch(_draft_cy), self.tile.pixels, self.tile.data_range
        values = list(planes.read_rgb(self._padded(pixels), self.workers, white))
        if pixels.dtype.kind != "u" or np.iinfo(pixels.dtype).max > white:
            most = planes.encoded(np.array([MAX_LIGHT]))[0] if self.srgb else MAX_LIGHT
            self.evaluate(kernel.bound, rgb=values, least=-WHITE, most=most, out=values)
        if (shown := self._shown()) is not None:
            weight = self._padded(shown).astype(np.float32)
            near, far = (
                [self.coarse_blur(plane * weight, sigma) for plane in (*values, weight)]
                for sigma in _FILL_SIGMAS
            )
            self.evaluate(kernel.fill, rgb=values, shown=weight, near=near, far=far, out=values)
        return values

    def _read(self) -> list[Array]:
        values = self._stored()
        if not self.srgb:
            self.evaluate(dispatch(_draft_cy).encode, rgb=values, out=values)
        return values

    def _halved(self, levels: list[Array]) -> list[Array]:
        return self.evaluate(dispatch(_draft_cy).opponents, rgb=levels, shrink=2)

    def original(self) -> tuple[list[Array], Array]:
        """Return the input's `halves` and `color_detail`. After a change, it is read again."""
        if not self._original:
            levels = self._read() if self.changed else self.levels()
            self._original = self._halved(levels), self.color_detail(levels)
        return self._original

    def color_detail(self, levels: list[Array]) -> Array:
        """Return chroma's mean squared slope in each cell of `DETAIL_CELL` pixels."""
        below, right = ([(plane, *step) for plane in levels] for step in ((1, 0), (0, 1)))
        formula = dispatch(_draft_cy).color_detail
        return self.evaluate(formula, here=levels, below=below, right=right, shrink=DETAIL_CELL)[0]

    def light(self) -> list[Array]:
        """Return linear light. A stage that changes it, or replaces a plane, must call `touch`."""
        if not self._light:
            values, self.rounded = self.levels(), self.changed
            if self.developer:
                self._detail = self.developer.undevelop(self, values)
            else:
                self.evaluate(dispatch(_draft_cy).decode, rgb=values, out=values)
            self._light = list(values)
        return self._light

    def touch(self) -> None:
        """Note that the planes have changed."""
        self.changed, self._halves = True, []

    def develop(self, out: list[Array]) -> None:
        """Store the light as sRGB levels."""
        if self.developer:
            self.developer.develop(self, self.light(), self._detail, out)
        else:
            self.evaluate(dispatch(_draft_cy).encode, rgb=self.light(), out=out)

    def levels(self) -> list[Array]:
        """Return sRGB levels. A stage that changes them in place must call `touch`."""
        if self._light and self.changed:
            self.develop(self._planes)
        elif self._light or not self._planes:
            self._planes = self._light = []  # freed before the levels are read
            self._planes = self._read()
        self._light, self._detail = [], 0.0
        return self._planes

    def halves(self) -> list[Array]:
        """Return luma, R - G and B - G at half the size, from levels cut to 0 and white."""
        if self.changed and not self._halves:
            self._halves = self._halved(self.levels())
        return self._halves or self.original()[0]

    def write(self, out: Tile) -> None:
        """Change the part that is wanted in a copy of the input. Other values keep their bits."""
        area = self.wanted
        if not self.changed or min(shape_of(area)) <= 0:
            return
        after = self.levels()
        kernel = dispatch(_draft_cy)
        if not self.srgb:
            self.evaluate(kernel.decode, rgb=after, out=after)
        inputs = {"before": self._stored(), "after": after, "taken_back": self.taken_back}
        self.evaluate(kernel.fringes, out=after, **inputs)
        del inputs
        fringes = [plane[within(area, self.area)] for plane in after]
        if (shown := self._shown()) is not None:
            for plane in fringes:
                plane *= shown[within(area, self.tile.area)]
        source, target = (tile.cut(area).pixels for tile in (self.tile, out))
        dispatch(_planes_cy).subtract(source, target, fringes, out.data_range, self.workers)
        self._planes = []
