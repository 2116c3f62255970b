"""Remove the purple and green fringes that no rule tells from true colour, by a small network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._shared import planes
from .._shared.cpu import dispatch
from .._shared.images import WHITE, Array
from . import _draft_cy, _network, _network_cy
from ._draft import Draft
from ._stage import Stage, Survey, check_flag, graded

_ODDS = 2.0, 3.8  # logarithmic, that the frame has a visible fringe
_AFTER_HALO = 2.0  # added to them; a lens with a halo has fringes that the purple stage misses
_LEAST_SHARE = 0.05  # less would not show, and is not worth the network's time
_PRIOR = 10.0  # the weight of even odds, as in training
_MAX_LOG_WEIGHT = 12.0  # as in training
_DEAD_ZONE = 0.7  # levels; a smaller change is mostly noise
_STRONG_COLOR = 15.0, 45.0  # levels; such true colour may change its hue, but must not fade
_COLOR_POOLING = 1.0  # quarter-size pixels
# A fringe is light that has spilt from the picture's highlights. Violet ink on dull paper is none.
_BRIGHT = 0.25, 0.9  # of the way from its mean luma to theirs
_DIMMEST_HIGHLIGHT = 200.0  # levels
_BRIGHTEST_MEAN = 0.65  # of the highlights' luma; a picture that is mostly sky still has some
_SPILL = 9  # half-size pixels from a bright one


def _bright(drafts: Sequence[Draft]) -> tuple[float, ...]:
    lumas = [planes.box_mean(draft.halves()[0], 1, draft.workers, step=3) for draft in drafts]
    top = np.clip(max(map(np.max, lumas)), _DIMMEST_HIGHLIGHT, WHITE)
    mean = np.clip(np.mean([luma.mean(dtype=float) for luma in lumas]), 0, _BRIGHTEST_MEAN * top)
    return tuple(float(mean + share * (top - mean)) for share in _BRIGHT)


@dataclass(frozen=True)
class Learned(Stage):
    """The share of the network's answer to apply, and whether only to lower red and blue.

    It acts in full beside luma of ``bright[1]``, and not at all where none reaches ``bright[0]``.
    """

    name = "learned"

    share: float
    purple_only: bool
    bright: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check(share=(0, 1))
        self._check_each(("bright",), 2, 0, WHITE)
        if self.bright[0] + 1 > self.bright[1]:
            raise ValueError(f"bright must rise by a level or more, but is {self.bright}.")
        check_flag("purple_only", self.purple_only)

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Pool what the network says of each place."""
        options = survey.options
        if not (options.learned and options.purple):
            return None
        # The network does not tell the kinds of fringe apart, and must leave a skipped kind alone.
        purple_only = not (options.lateral and options.axial and options.residue)
        bright = _bright(drafts)
        if options.outright:
            return cls(1.0, purple_only, bright)
        total = mass = 0.0
        for draft in drafts:
            features = _network.encode(draft.halves() + draft.original_chroma, draft.workers)
            odds, log_weights = _network.evidence(features, draft.workers)
            weights = np.exp(np.minimum(log_weights, _MAX_LOG_WEIGHT), dtype=float)
            total, mass = total + np.sum(weights * odds), mass + weights.sum()
            draft.memo = features
        share = graded(total / (mass + _PRIOR) + _AFTER_HALO * survey.halo, _ODDS)
        return cls(share, purple_only, bright) if share >= _LEAST_SHARE else None

    def apply(self, draft: Draft) -> None:
        """Take the fringe that the network sees."""
        halves = draft.halves() + draft.original_chroma
        features, draft.memo = draft.memo, []
        if halves[0].max() <= self.bright[0]:  # nothing would come of running the network
            fringe = [np.zeros_like(halves[0]) for _ in range(2)]
        else:
            features = features or _network.encode(halves, draft.workers)
            fringe = _network.decode(features, halves, draft.workers)
            self._temper(draft, halves, fringe)
        (draft.lower if self.purple_only else draft.take)(fringe)

    def _temper(self, draft: Draft, halves: list[Array], fringe: list[Array]) -> None:
        left = draft.evaluate(dispatch(_draft_cy).subtract, halves[1:3] + fringe, 1, shrink=2)
        inputs = fringe + [draft.blur(plane, _COLOR_POOLING) for plane in left]
        brightest = planes.maximum(halves[0], _SPILL, draft.workers, step=2)
        inputs.append(draft.blur(brightest, _COLOR_POOLING))
        constants = self.share, _DEAD_ZONE, *_STRONG_COLOR, *self.bright
        draft.evaluate(dispatch(_network_cy).temper, inputs, *constants, out=fringe)

    @property
    def reach(self) -> int:
        """Where the network's view has little weight left."""
        return 72
