"""Remove the lateral fringe that a camera's processing has put out of a warp's reach.

It still follows luma's slope away from the optical centre. That is found by regression, at a few
scales and for a few tone curves, and taken from chroma at constant luma.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import neighbours
from ..._kernels.memory import empty
from ..._shared.geometry import Pair, middle_of, radius_of
from ..._shared.images import Array
from .._draft import Draft
from .._stage import Stage, Survey, graded
from . import _residue_cy
from ._regression import Cells, regress

# Lengths are in half-size pixels, unless they say px.
_SCALES = 0.0, 1.2, 3.0
_BROAD = 3.0  # colour that is smoother than this is the scene's, and does not steer the fit
_CELL = 8
_GROUP = 96  # px; cells within such a square are held out together
_FEATURES = 9  # three tone curves at each scale, as in the kernel
_TERMS = np.sort(np.indices((_FEATURES + 3,) * 2), 0)  # in pairs; luma and chroma are the last
_PRODUCT_OF = _TERMS[1] * (_TERMS[1] + 1) // 2 + _TERMS[0]  # each pair's place in the triangle
_MAX_WEIGHT = 1e3
_FADE_ONSET = 2.0  # levels; a change much smaller than this leaves fine colour alone
_SIGNIFICANCE = 3.0, 6.5  # standard errors
_SIZE = 0.25, 0.5  # px of apparent shift at the corner; less does not show
_LEAST_SHARE = 0.1  # less would not show, and is not worth the time
_MAX_ERROR = 1.0  # px; with more, a plain fringe could go unseen


def _offsets(draft: Draft, center: Sequence[float], radius: float) -> list[Array]:
    """Return a column and a row: each half-size pixel's way from the centre, 1 at `radius`."""
    down, across = (
        ((np.arange(part.start, part.stop, 2) + 0.5 - at) / radius).astype(np.float32)
        for part, at in zip(draft.area, center, strict=True)
    )
    return [down[:, None], across[None]]


def _products(draft: Draft, center: Pair, radius: float) -> Array:
    """Return, as (value, cell), the squared radius, the group, and the terms' mean products."""
    kernel, (luma, *chroma) = dispatch(_residue_cy), draft.halves()
    tones = empty((3, *luma.shape))
    draft.evaluate(kernel.tones, luma=luma, out=tones)
    tones, red, blue = (
        planes.mix_with_blur(x, _BROAD, -1, 1, draft.workers) for x in (tones, *chroma)
    )
    scales = [draft.blur(tones, scale) if scale else tones for scale in _SCALES]
    features = [each for blurred in scales for tone in blurred for each in neighbours(tone)]
    offsets = _offsets(draft, center, radius)
    products = draft.evaluate(
        kernel.products,
        features=features,
        details=[tones[0], red, blue],
        offset=offsets,
        shrink=_CELL,
    )
    rows, cols = (np.arange(part.start + _CELL, part.stop, 2 * _CELL) for part in draft.area)
    rows = rows[:, None]
    squared = ((rows - center[0]) ** 2 + (cols - center[1]) ** 2) / radius**2
    # Near a border the blurs and the warp have made their input up.
    top, left = (part.start + 1.9 * _CELL for part in draft.tile.area)
    bottom, right = (part.stop - 1.9 * _CELL for part in draft.tile.area)
    inside = (top < rows) & (rows < bottom) & (left < cols) & (cols < right)
    groups = rows // _GROUP * 2**24 + cols // _GROUP
    return np.vstack([squared[inside], groups[inside], np.array(products)[:, inside]])


def _cells(drafts: Sequence[Draft], center: Pair, radius: float) -> Cells:
    values = np.hstack([_products(draft, center, radius) for draft in drafts])
    gram = np.ascontiguousarray(values[2:].T).take(_PRODUCT_OF, 1)
    # Colour that rises and falls with luma is the scene's, so each cell may have any of it.
    luma = gram[:, _FEATURES] / np.sqrt(1.02 * gram[:, _FEATURES, _FEATURES, None] + 1)
    gram -= luma[:, :, None] * luma[:, None]
    normal, right_side = gram[:, :_FEATURES, :_FEATURES].copy(), gram[:, :_FEATURES, -2:].copy()
    return Cells(normal, right_side, gram[:, -2, -2] + gram[:, -1, -1], values[0], values[1])


def take_chroma(draft: Draft, fringe: list[Array]) -> None:
    """Take a half-size fringe from R - G and B - G, at constant luma."""
    kernel, chroma, levels = dispatch(_residue_cy), draft.halves()[1:], draft.levels()
    blurred = [draft.blur(plane, 0.7) for plane in fringe]
    *change, fade = draft.evaluate(
        kernel.prepare_change, chroma=chroma, fringe=fringe, blurred=blurred, onset=_FADE_ONSET
    )
    draft.evaluate(kernel.recolor, rgb=levels, chroma=chroma, change=change, fade=fade, out=levels)
    draft.touch()


@dataclass(frozen=True)
class Residue(Stage):
    """The regression's weights for R - G and B - G, by (power of the radius, scale, tone)."""

    name = "residue"
    reach = 2 * (math.ceil(3 * _SCALES[-1]) + 4)  # the widest blur, a slope, and the enlarging

    center: tuple[float, ...]
    radius: float
    red: tuple[float, ...]
    blue: tuple[float, ...]
    explained: float

    def __post_init__(self) -> None:
        self._check(radius=(1, 1e10), explained=(0, 1))
        self._check_each(("center",), 2, -1e10, 1e10)
        self._check_each(("red", "blue"), 2 * _FEATURES, -_MAX_WEIGHT, _MAX_WEIGHT)

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Fit, and keep as much as holds in the parts of the frame that the fit did not see."""
        if not (survey.options.residue and survey.options.lateral):
            return None
        center, radius = middle_of(survey.shape), radius_of(survey.shape)
        if not len((cells := _cells(drafts, center, radius)).energy):
            return None
        fit = regress(cells)
        # The first feature is a difference across 4 px.
        survey.measured |= 4 * fit.standard_error < _MAX_ERROR
        share = min(fit.held, 1) * graded(fit.significance, _SIGNIFICANCE)
        share *= graded(4 * fit.size * fit.held, _SIZE)
        if share < _LEAST_SHARE:
            return None
        red, blue = np.clip(share * fit.weights, -_MAX_WEIGHT, _MAX_WEIGHT).T
        return cls(center, radius, tuple(red), tuple(blue), min(fit.explained, 1))

    def apply(self, draft: Draft) -> None:
        """Subtract the prediction."""
        kernel, offsets = dispatch(_residue_cy), _offsets(draft, self.center, self.radius)
        luma, fringe = draft.halves()[0], []
        mixes = draft.evaluate(
            kernel.potentials, luma=luma, offset=offsets, weights=self.red + self.blue
        )
        for total, *others in (mixes[:3], mixes[3:]):
            for plane, scale in zip(others, _SCALES[1:], strict=True):
                planes.add(total, draft.blur(plane, scale), 1, draft.workers, out=total)
            fringe += draft.evaluate(
                kernel.slope, around=neighbours(total), offset=offsets, out=others[:1]
            )
        take_chroma(draft, fringe)
