"""Part of a frame on its way through the stages."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from .._shared import _planes_cy, planes
from .._shared.cpu import dispatch
from .._shared.images import WHITE, Array
from .._shared.tiles import Area, Tile, grown, shape_of, within
from . import _draft_cy

ALIGN = 32  # px; drafts start and end on this grid, so that all share their coarse maps' cells
DETAIL_CELL = 4  # px
MAX_LIGHT = 1e4 * WHITE  # the stages raise light to the fourth power, which must fit a float32
_FILL_SIGMAS = 2.0, 12.0  # px; transparent pixels take the colour of near ones, or else far ones
_FADE_ONSET = 2.0  # levels; a change much smaller than this leaves fine colour alone
_SHARPENING = 1.0  # of a half-size change, to make up for halving and enlarging


class Developer(Protocol):
    """Goes between a picture's levels and the light that the lens acted on."""

    def undevelop(self, draft: "Draft", levels: list[Array]) -> tuple[list[Array], Array]:
        """Return the light, and the detail that was set aside."""

    def develop(self, draft: "Draft", light: list[Array], detail: Array) -> list[Array]:
        """Undo `undevelop`."""


class Draft:
    """Red, green and blue as float32 planes, held in whichever form the last stage asked for.

    The forms are linear `light`, sRGB `levels`, and `halves`. White is at 255 in all of them.
    """

    def __init__(self, tile: Tile, srgb: bool, workers: int) -> None:
        self.tile, self.srgb, self.workers = tile, srgb, workers
        self.area = grown(tile.area, 0, ALIGN)
        self.shape = shape_of(self.area)
        self.inner = within(tile.area, self.area)
        self.developer: Developer | None = None
        self.changed = False
        self.memo: list[Array] = []  # what a stage has computed to measure, and needs to apply
        # What the input was like. These are there once any form has been asked for.
        self.original_chroma: list[Array] = []
        self.original_detail = np.empty(0, np.float32)
        self.taken_back = np.zeros((1, self.shape[1]), np.float32)  # the share of the change
        self._planes: list[Array] = []
        self._linear = False
        self._detail: Array | None = None
        self._halves: list[Array] = []
        self._taken: list[Array] = []

    def evaluate(
        self,
        formula: bytes,
        inputs: Iterable[planes.Input],
        *constants: float,
        shrink: int = 1,
        out: Sequence[Array] | None = None,
    ) -> list[Array]:
        """Call `planes.evaluate`."""
        return planes.evaluate(formula, inputs, self.workers, constants, shrink=shrink, out=out)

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
        values = list(dispatch(_planes_cy).read(self._padded(pixels), white, self.workers))
        if pixels.dtype.kind != "u" or np.iinfo(pixels.dtype).max > white:
            most = planes.encoded(np.array([MAX_LIGHT]))[0] if self.srgb else MAX_LIGHT
            self.evaluate(kernel.bound, values, most, out=values)
        if (shown := self._shown()) is not None:
            known = [*values, self._padded(shown).astype(np.float32)]
            weighed = self.evaluate(kernel.weigh, known)
            means = [self.coarse_blur(plane, sigma) for sigma in _FILL_SIGMAS for plane in weighed]
            self.evaluate(kernel.fill, known + means, out=values)
        return values

    def _original_levels(self) -> list[Array]:
        kernel, values = dispatch(_draft_cy), self._stored()
        if not self.srgb:
            self.evaluate(kernel.encode, values, out=values)
        if not self.original_chroma:
            self._halves = self.evaluate(kernel.opponents, values, shrink=2)
            self.original_chroma, self.original_detail = self._halves[1:], self.color_detail(values)
        return values

    def color_detail(self, levels: list[Array]) -> Array:
        """Return chroma's mean squared slope in each cell of `DETAIL_CELL` pixels."""
        inputs = [(plane, *step) for step in ((0, 0), (1, 0), (0, 1)) for plane in levels]
        return self.evaluate(dispatch(_draft_cy).color_detail, inputs, shrink=DETAIL_CELL)[0]

    def light(self) -> list[Array]:
        """Return linear light. A stage that changes it must call `touch`."""
        if not self._linear:
            if self.developer:
                self._planes, self._detail = self.developer.undevelop(self, self.levels())
            else:
                levels = self.levels()
                self._planes = self.evaluate(dispatch(_draft_cy).decode, levels, out=levels)
            self._linear = True
        return self._planes

    def touch(self) -> None:
        """Note that the planes were changed in place, or replaced in their list."""
        self.changed, self._halves, self.memo = True, [], []

    def _encode(self) -> list[Array]:
        if not self._planes or (self._linear and not self.changed):
            self._planes = []  # frees the light before the levels are read
            self._planes = self._original_levels()
        elif self._linear and self.developer and self._detail is not None:
            self._planes = self.developer.develop(self, self._planes, self._detail)
        elif self._linear:
            self.evaluate(dispatch(_draft_cy).encode, self._planes, out=self._planes)
        self._linear, self._detail = False, None
        return self._planes

    def levels(self) -> list[Array]:
        """Return sRGB levels. A stage that changes them must call `touch`."""
        self._encode()
        if self._taken:
            self._recolor(dispatch(_draft_cy).recolor)
        return self._planes

    def halves(self) -> list[Array]:
        """Return luma, R - G and B - G at half the size, from levels cut to 0 and white."""
        kernel = dispatch(_draft_cy)
        self._halves = self._halves or self.evaluate(kernel.opponents, self._encode(), shrink=2)
        if not self._taken:
            return self._halves
        return [self._halves[0], *self.evaluate(kernel.subtract, self._halves[1:] + self._taken, 1)]

    def take(self, fringe: list[Array]) -> None:
        """Take half-size chroma away, at constant luma."""
        if self._taken:
            self.evaluate(dispatch(_draft_cy).subtract, fringe + self._taken, -1, out=fringe)
        else:
            self.halves()
        self._taken, self.changed = fringe, True

    def lower(self, fringe: list[Array]) -> None:
        """Do as `take` does, but only by lowering red and blue toward green."""
        self.levels()
        self.take(fringe)
        self._recolor(dispatch(_draft_cy).lower)

    def _recolor(self, formula: bytes) -> None:
        chroma, blurred = self._halves[1:], [self.blur(plane, 0.7) for plane in self._taken]
        change = self.evaluate(
            dispatch(_draft_cy).prepare_change,
            chroma + self._taken + blurred,
            _FADE_ONSET,
            _SHARPENING,
        )
        self.evaluate(formula, self._planes + chroma + change, out=self._planes)
        self._halves, self._taken = [], []

    def write(self, area: Area, out: Array) -> None:
        """Store the result for part of the tile. A value that no stage changed keeps its bits."""
        source = self.tile.cut(area).pixels
        if not self.changed:
            out[...] = source
            return
        after = self.levels()
        kernel = dispatch(_draft_cy)
        if not self.srgb:
            self.evaluate(kernel.decode, after, out=after)
        self.evaluate(kernel.fringes, [*self._stored(), *after, self.taken_back], out=after)
        fringes = [plane[within(area, self.area)] for plane in after]
        if (shown := self._shown()) is not None:
            for plane in fringes:
                plane *= shown[within(area, self.tile.area)]
        dispatch(_planes_cy).subtract(source, out, fringes, self.tile.data_range, self.workers)
        self._planes = []
