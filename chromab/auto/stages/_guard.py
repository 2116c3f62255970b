"""Do no harm: where the stages have added colour detail, take their change back.

A date stamp, a caption or a mat never passed the lens, so correcting it gives it a fringe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import planes
from .._draft import DETAIL_CELL, Draft
from .._stage import Stage, Survey

_ALLOWED_FACTOR = 1.5  # a true colour edge gets steeper as its channels come together
_HARM = 3.0, 10.0  # levels a pixel beyond that, from where none is taken back to where all is
_POOLING = 0.7  # cells


@dataclass(frozen=True)
class Guard(Stage):
    """It needs no measurement."""

    name = "guard"
    corrects = False

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self:
        """Always stand guard."""
        return cls()

    def apply(self, draft: Draft) -> None:
        """Compare the colour detail in each cell before and after."""
        if not draft.changed:
            return
        details = np.array([draft.color_detail(draft.levels()), draft.original_detail])
        after, before = np.sqrt(np.maximum(draft.blur(details, _POOLING), 0))
        harm = (after - _ALLOWED_FACTOR * before - _HARM[0]) / (_HARM[1] - _HARM[0])
        draft.taken_back = planes.maximum(np.clip(harm, 0, 1), 1, draft.workers)

    @property
    def reach(self) -> int:
        """The blur, the widening and the enlarging."""
        return 5 * DETAIL_CELL
