"""Remove, region by region, the fringes that no rule tells from true colour.

A fringe is nearly a linear filter of the light, whose weights change slowly over the frame. A small
network is shown how the colour goes with each of that filter's shapes. It weighs this evidence over
a region, and gives the weights, with whatever else it sees.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import neighbours
from ..._kernels.memory import empty
from ..._shared.checks import check_integer
from ..._shared.images import Array
from .._draft import DETAIL_CELL, Draft
from .._stage import Stage, Survey, check_flag, graded, ramp
from . import _learned_cy
from ._network import Network

# For each network: the log odds from where a region is left alone to where it is wholly corrected.
ODDS = {2: (3.0, 4.5), 3: (0.7, 2.0)}
NEWEST = max(ODDS)
_STRONG = {2: (6, 18), 3: (13, 39)}  # levels of broad colour that each is kept from fading
_AFTER_AXIAL = 2  # the network that was trained on what the axial stage leaves
_CAUTION = 8.0  # further odds that the least boldness asks for
_DOUBT = 2.0  # with odds this near to acting, the report does not say that there is no fringe
_MAX_ODDS = 100.0
_LUMA_SHARE = {2: 0.5, 3: 0.3}  # the true change depends on a colour matrix that they cannot see
# The rest are as in training. Lengths are in half-size pixels.
_CELL = 8
_REGRESSIONS = (2, 1.2), (4, 1.7)  # of chroma on luma: the factor to shrink by, and then the sigma
_ODD, _SHAPES, _INPUTS = np.s_[6:10], np.s_[10:], np.s_[:14]


def _planes(draft: Draft) -> Array:
    """Return luma and chroma, what was taken of them, odd colour, and the shapes of a fringe."""
    kernel, halves = dispatch(_learned_cy), draft.halves()
    values = empty((18, *halves[0].shape))
    light = empty(halves[0].shape)
    draft.evaluate(
        kernel.scaled, halves=halves, original=draft.original()[0], out=[*values[:6], light]
    )
    for (shrink, sigma), out in zip(_REGRESSIONS, np.split(values[_ODD], 2), strict=True):
        sums = draft.evaluate(kernel.moments, halves=halves, shrink=shrink)
        sums = [draft.blur(each, sigma) for each in sums]
        draft.evaluate(kernel.odd_color, halves=halves, means=sums[:3], products=sums[3:], out=out)
    fine, middle = draft.blur(light, 0.7), draft.blur(light, 1.5)
    (blown,) = draft.evaluate(kernel.blown, light=light, shrink=4)
    draft.evaluate(
        kernel.shapes,
        light=light,
        fine=[fine, *neighbours(fine)],
        middle=[middle, *neighbours(middle, 2)],
        broad=draft.blur(planes.shrunk(light, 2, draft.workers), 2.4),
        spill=draft.blur(blown, 2.75),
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


def _against(draft: Draft) -> list[Array]:
    """Return, for each cell, the evidence that its colour is true.

    That is how unrelated red's and blue's detail is to green's, and how much more they have; how
    strong the edges are that have no colour; and how much fine colour the input had.
    """
    formula, here = dispatch(_learned_cy).against, draft.halves()
    below, right = ([(plane, *step) for plane in here] for step in ((1, 0), (0, 1)))
    *sums, grey = draft.evaluate(formula, here=here, below=below, right=right, shrink=_CELL)
    green, others, shared = np.split(np.array(sums) + 4, [1, 3])
    fine = planes.shrunk(draft.original()[1], 2 * _CELL // DETAIL_CELL, draft.workers)
    sizes = np.log1p(np.array([grey, fine]) / 16) / 2
    return [2 - 2 * shared / np.sqrt(green * others), np.log(others / green), sizes]


def look(network: Network, draft: Draft) -> tuple[Array, list[Array], Array]:
    """Return the network's input, its features, and each cell's log odds of a fringe."""
    cells = np.vstack([_correlations(draft, values := _planes(draft)), *_against(draft)])
    return values, *network.encode(values[_INPUTS], cells)


@dataclass(frozen=True)
class Learned(Stage):
    """The highest logarithmic `odds` of a fringe, and whether the `whole` frame was seen for that.

    Those are only for the report, since each region is judged when the stage is applied. It gets
    at `least` this share of the network's answer, and needs `caution` higher odds for more. With
    `purple_only`, red and blue only fall. `network` is the number of the weights.
    """

    name = "learned"
    reach = 88  # what lies farther moves about one value in a million by two levels

    least: float = 0.0
    purple_only: bool = False
    odds: float = -_MAX_ODDS
    whole: bool = False
    caution: float = 0.0
    network: int = NEWEST

    def __post_init__(self) -> None:
        self._check(least=(0, 1), caution=(0, _MAX_ODDS), odds=(-_MAX_ODDS, _MAX_ODDS))
        check_integer("network", self.network, 2, NEWEST)
        for name in ("purple_only", "whole"):
            check_flag(name, getattr(self, name))

    @property
    def share(self) -> float:
        """The largest that a region gets."""
        return max(graded(self.odds - self.caution, ODDS[self.network]), self.least)

    @property
    def sure(self) -> bool:
        """Whether the whole frame was seen to have no fringe."""
        return self.whole and self.odds < ODDS[self.network][0] - _DOUBT

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Note the user's choices. The picture is judged when the stage is applied."""
        options = survey.options
        if not (options.learned and options.purple):
            return None
        # The network does not tell the kinds of fringe apart, and must leave a skipped kind alone.
        least, caution = max(options.boldness, 0), _CAUTION * max(-options.boldness, 0)
        network = NEWEST if options.all_stages else _AFTER_AXIAL
        return cls(least, purple_only=not options.all_stages, caution=caution, network=network)

    def having_seen(self, odds: float, whole: bool) -> Self:
        """Return it with the highest odds that applying it has given."""
        return replace(self, odds=min(max(odds, -_MAX_ODDS), _MAX_ODDS), whole=whole)

    def apply(self, draft: Draft) -> None:
        """Take the fringe that the network sees, as far as each region's odds go."""
        values, features, odds = look(network := Network(self.network, draft.workers), draft)
        draft.odds = float(odds.max())
        share = np.maximum(ramp(odds - self.caution, *ODDS[self.network]), self.least)
        if not share.any():
            return
        cut = draft.narrow()
        kernel, (free, terms) = dispatch(_learned_cy), network.decode(features, cut)
        values = cut(values)
        free[0] *= _LUMA_SHARE[self.network]
        fringe = draft.evaluate(
            kernel.fringe,
            free=free,
            chroma=values[1:3],
            taken=values[3:6],
            odd=values[_ODD],
            shapes=values[_SHAPES],
            of_taken=terms[0],
            of_chroma=terms[1],
            of_odd=terms[2:4],
            of_shapes=terms[4:20],
            out=free,
        )
        chroma, strong = free[1:], _STRONG[self.network]
        pairs = zip(draft.halves()[1:], chroma, strict=True)
        left = [draft.coarse_blur(planes.add(*pair, -1, draft.workers), 6) for pair in pairs]
        draft.evaluate(kernel.unfading, fringe=chroma, left=left, strong=strong, out=chroma)
        levels = draft.levels()
        if self.network > 2 and draft.changed:  # it would half hide what the guard looks for
            draft.added_detail = draft.color_detail(levels)
        draft.evaluate(
            kernel.lower if self.purple_only else kernel.remove,
            rgb=levels,
            halves=draft.halves(),
            fringe=fringe,
            fade=terms[20],
            tint=terms[21:],
            share=cut(share),
            out=levels,
        )
        draft.touch()
