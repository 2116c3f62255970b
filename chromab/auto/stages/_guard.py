"""Do no harm: where the stages have added colour detail, take their change back.

A date stamp, a caption or a mat never passed the lens, so correcting it gives it a fringe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import planes
from ..._shared.checks import check_each, check_integer
from ..._shared.tiles import overlap
from ...lens.internal import MAX_SIDE
from .._draft import DETAIL_CELL, Draft
from .._stage import Stage, Survey, ramp

_ALLOWED_FACTOR = 1.5  # a true colour edge gets steeper as its channels come together
_HARM = 3.0, 10.0  # levels a pixel beyond that, from where none is taken back to where all is
_HIDDEN = 0.4  # the share that counts of squared slopes that the network has removed again
_POOLING = 0.7  # cells


@dataclass(frozen=True)
class Guard(Stage):
    """A mat lies outside `bounds`, and stays. They are (top, bottom, left, right), as in slices."""

    name = "guard"
    corrects = False
    reach = 5 * DETAIL_CELL  # the blur, the widening and the enlarging

    bounds: tuple[int, ...] = (0, MAX_SIDE, 0, MAX_SIDE)

    def __post_init__(self) -> None:
        bounds = check_each(check_integer, "bounds", self.bounds, 4, 0, MAX_SIDE)
        object.__setattr__(self, "bounds", bounds)

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self:
        """Always stand guard."""
        return cls(survey.bounds)

    def apply(self, draft: Draft) -> None:
        """Compare the colour detail in each cell before and after."""
        inside = slice(*self.bounds[:2]), slice(*self.bounds[2:])
        draft.wanted = overlap(draft.wanted, inside)
        if not draft.changed:
            return
        most = np.maximum(draft.color_detail(draft.levels()), _HIDDEN * draft.added_detail)
        details = np.array([most, draft.original()[1]])
        after, before = np.sqrt(np.maximum(draft.blur(details, _POOLING), 0))
        harm = ramp(after - _ALLOWED_FACTOR * before, *_HARM)
        draft.taken_back = planes.maximum(harm, 1, draft.workers)
