"""Remove the purple and green fringes that no rule tells from true colour, by a small network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._shared.cpu import dispatch
from . import _draft_cy, _network, _network_cy
from ._draft import Draft
from ._stage import Stage, Survey, check_flag, graded

_ODDS = 2.0, 3.8  # logarithmic, that the frame has a visible fringe
_AFTER_HALO = 2.0  # added to them; a lens with a halo has fringes that the purple stage misses
_PRIOR = 10.0  # the weight of even odds, as in training
_MAX_LOG_WEIGHT = 12.0  # as in training
_DEAD_ZONE = 0.7  # levels; a smaller change is mostly noise
_STRONG_COLOR = 15.0, 45.0  # levels; such true colour may change its hue, but must not fade
_COLOR_POOLING = 1.0  # quarter-size pixels


@dataclass(frozen=True)
class Learned(Stage):
    """The share of the network's answer to apply, and whether only to lower red and blue."""

    name = "learned"

    share: float
    purple_only: bool

    def __post_init__(self) -> None:
        self._check(share=(0, 1))
        check_flag("purple_only", self.purple_only)

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Pool what the network says of each place."""
        options = survey.options
        if not (options.learned and options.purple):
            return None
        # The network does not tell the kinds of fringe apart, and must leave a skipped kind alone.
        purple_only = not (options.lateral and options.axial and options.residue)
        if options.outright:
            return cls(1.0, purple_only)
        total = mass = 0.0
        for draft in drafts:
            features = _network.encode(draft.halves() + draft.original_chroma, draft.workers)
            odds, log_weights = _network.evidence(features, draft.workers)
            weights = np.exp(np.minimum(log_weights, _MAX_LOG_WEIGHT), dtype=float)
            total, mass = total + np.sum(weights * odds), mass + weights.sum()
            draft.memo = features
        share = graded(total / (mass + _PRIOR) + _AFTER_HALO * survey.halo, _ODDS)
        return cls(share, purple_only) if share else None

    def apply(self, draft: Draft) -> None:
        """Take the fringe that the network sees."""
        halves = draft.halves() + draft.original_chroma
        features, draft.memo = draft.memo or _network.encode(halves, draft.workers), []
        fringe = _network.decode(features, halves, draft.workers)
        left = draft.evaluate(dispatch(_draft_cy).subtract, halves[1:3] + fringe, 1, shrink=2)
        inputs = fringe + [draft.blur(plane, _COLOR_POOLING) for plane in left]
        constants = self.share, _DEAD_ZONE, *_STRONG_COLOR
        draft.evaluate(dispatch(_network_cy).temper, inputs, *constants, out=fringe)
        (draft.lower if self.purple_only else draft.take)(fringe)

    @property
    def reach(self) -> int:
        """Where the network's view has little weight left."""
        return 72
