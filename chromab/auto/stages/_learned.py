"""Remove, region by region, the fringes that no rule tells from true colour.

A fringe is nearly a linear filter of the light, whose weights change slowly over the frame. A small
network is shown how the colour goes with each of that filter's shapes. It weighs this evidence over
a region, and gives the weights, with whatever else it sees.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import _layers_cy, planes
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import neighbours
from ..._kernels.memory import empty
from ..._shared.images import Array
from .._draft import Draft
from .._stage import Stage, Survey, check_flag, graded
from . import _learned_cy, _network

_ODDS = 3.0, 4.5  # logarithmic, from where a region is left alone to where it is wholly corrected
_CAUTION = 8.0  # further odds that the least boldness asks for
_UNSURE_ODDS = 1.0  # with higher odds anywhere, the report does not say that there is no fringe
_MAX_ODDS = 100.0
_LUMA_SHARE = 0.5  # the true change in luma depends on a colour matrix that the network cannot see
_STRONG_COLOR = 6.0, 18.0  # levels; broad colour beyond this may change its hue, but not fade
_BROAD = 6.0  # half-size pixels; the sigma over which that colour is taken
# The rest are as in training. Lengths are in half-size pixels.
_CELL = 8
_REGRESSIONS = (2, 1.2), (4, 1.7)  # of chroma on luma: the factor to shrink by, and then the sigma
_ODD, _SHAPES, _INPUTS = np.s_[6:10], np.s_[10:], np.s_[:14]


def _planes(draft: Draft) -> Array:
    """Return luma and chroma, what was taken of them, odd colour, and the shapes of a fringe."""
    kernel, halves = dispatch(_learned_cy), draft.halves()
    values = empty((17, *halves[0].shape))
    light = empty(halves[0].shape)
    draft.evaluate(
        kernel.scaled, halves=halves, original=draft.original_halves, out=[*values[:6], light]
    )
    for (shrink, sigma), out in zip(_REGRESSIONS, np.split(values[_ODD], 2), strict=True):
        sums = draft.evaluate(kernel.moments, halves=halves, shrink=shrink)
        sums = [draft.blur(each, sigma) for each in sums]
        draft.evaluate(kernel.odd_color, halves=halves, means=sums[:3], products=sums[3:], out=out)
    fine, middle = draft.blur(light, 0.7), draft.blur(light, 1.5)
    draft.evaluate(
        kernel.shapes,
        light=light,
        fine=[fine, *neighbours(fine)],
        middle=[middle, *neighbours(middle, 2)],
        broad=draft.blur(planes.shrunk(light, 2, draft.workers), 2.4),
        out=values[_SHAPES],
    )
    return values


def _correlations(draft: Draft, values: Array) -> Array:
    """Return, for each cell, that of each odd colour with each shape, and the sizes of both."""
    odd, shapes = values[_ODD], values[_SHAPES]
    sums = np.array(
        draft.evaluate(dispatch(_learned_cy).products, odd=odd, shapes=shapes, shrink=_CELL)
    )
    products, sizes = np.split(sums, [len(odd) * len(shapes)])
    np.sqrt(sizes + 0.01, out=sizes)
    products *= 2 / (sizes[: len(odd), None] * sizes[len(odd) :]).reshape(products.shape)
    return sums


def _look(draft: Draft) -> list[Array]:
    """Return the odds of a fringe, the network's planes, and its features."""
    values = _planes(draft)
    features = _network.encode(values[_INPUTS], _correlations(draft, values), draft.workers)
    odds = _network.evidence(features, draft.workers)
    draft.odds = float(odds.max().clip(-_MAX_ODDS, _MAX_ODDS))
    return [odds, values, *features]


def _spare_color(draft: Draft, fringe: list[Array]) -> None:
    pairs = zip(draft.halves()[1:], fringe, strict=True)
    left = [draft.coarse_blur(planes.add(*pair, -1, draft.workers), _BROAD) for pair in pairs]
    formula = dispatch(_learned_cy).spare_color
    draft.evaluate(formula, fringe=fringe, left=left, strong=_STRONG_COLOR, out=fringe)


@dataclass(frozen=True)
class Learned(Stage):
    """The highest logarithmic `odds` of a fringe, and whether the `whole` frame was seen for that.

    Those are only for the report, since each region is judged when the stage is applied. It gets
    at `least` this share of the network's answer, and needs `caution` higher odds for more. With
    `purple_only`, red and blue only fall.
    """

    name = "learned"

    least: float = 0.0
    purple_only: bool = False
    odds: float = -_MAX_ODDS
    whole: bool = False
    caution: float = 0.0

    def __post_init__(self) -> None:
        self._check(least=(0, 1), caution=(0, _MAX_ODDS), odds=(-_MAX_ODDS, _MAX_ODDS))
        for name in ("purple_only", "whole"):
            check_flag(name, getattr(self, name))

    @property
    def share(self) -> float:
        """The largest that a region gets."""
        return max(graded(self.odds - self.caution, _ODDS), self.least)

    @property
    def sure(self) -> bool:
        """Whether the whole frame was seen to have no fringe."""
        return self.whole and self.odds < _UNSURE_ODDS

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Look at the drafts, unless the report will come from applying the stage."""
        options = survey.options
        if not (options.learned and options.purple):
            return None
        # The network does not tell the kinds of fringe apart, and must leave a skipped kind alone.
        purple_only = not (options.lateral and options.axial and options.residue)
        for draft in () if survey.applies else drafts:
            _look(draft)
        highest = max(-_MAX_ODDS, *(draft.odds for draft in drafts))
        least, caution = max(options.boldness, 0), _CAUTION * max(-options.boldness, 0)
        return cls(least, purple_only, highest, survey.whole, caution)

    def apply(self, draft: Draft) -> None:
        """Take the fringe that the network sees, as far as each region's odds go."""
        odds, values, *features = _look(draft)
        share = np.clip((odds - self.caution - _ODDS[0]) / (_ODDS[1] - _ODDS[0]), self.least, 1)
        if not share.any():
            return
        cut = draft.narrow()
        kernel, terms = dispatch(_learned_cy), _network.decode(features, cut, draft.workers)
        values = cut(values)
        terms[:4] *= _LUMA_SHARE
        free = dispatch(_layers_cy).interleave(terms[:12])
        fringe = draft.evaluate(
            kernel.fringe,
            free=free,
            chroma=values[1:3],
            taken=values[3:6],
            odd=values[_ODD],
            shapes=values[_SHAPES],
            of_taken=terms[12],
            of_chroma=terms[13],
            of_odd=terms[14:16],
            of_shapes=terms[16:30],
            out=free,
        )
        _spare_color(draft, list(fringe[1:]))
        levels = draft.levels()
        draft.evaluate(
            kernel.lower if self.purple_only else kernel.remove,
            rgb=levels,
            halves=draft.halves(),
            fringe=fringe,
            fade=terms[30],
            tint=terms[31:33],
            share=cut(share),
            out=levels,
        )
        draft.touch()

    @property
    def reach(self) -> int:
        """Where the network's view has little weight left."""
        return 120
