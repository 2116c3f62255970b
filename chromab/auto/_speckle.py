"""Remove the fine false colour that correcting a JPEG leaves behind.

Subsampling aliases a fringe, and no correction can follow that. So where much was corrected, fine
colour that does not rise and fall with luma is taken to be false.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from .._shared.cpu import dispatch
from . import _speckle_cy
from ._draft import Draft
from ._stage import Stage, Survey

_FINE = 1.5  # px; the sigma that parts detail from the rest
_POOLING = 0.9  # half-size pixels
_NOISE = 8.0  # squared levels of luma's detail that say nothing about its colour
_LEFTOVER = 0.3  # of the correction's energy; at most this much is removed


@dataclass(frozen=True)
class Speckle(Stage):
    """It needs no measurement of its own."""

    name = "speckle"
    corrects = False

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Act where the camera stage has found subsampled chroma."""
        return cls() if drafts[0].developer else None

    def apply(self, draft: Draft) -> None:
        """Fade such colour, at constant luma."""
        if not draft.changed:
            return
        kernel = dispatch(_speckle_cy)
        sums = draft.evaluate(kernel.correction, draft.halves()[1:] + draft.original_chroma)
        levels = draft.levels()
        both = levels + [draft.blur(plane, _FINE) for plane in levels]
        sums = draft.evaluate(kernel.products, both, shrink=2) + sums
        sums = [draft.blur(plane, _POOLING) for plane in sums]
        maps = draft.evaluate(kernel.fit, sums, _NOISE, _LEFTOVER, out=sums[:3])
        draft.evaluate(kernel.remove, both + maps, out=levels)
        draft.touch()

    @property
    def reach(self) -> int:
        """The blur, the pooling and the enlarging."""
        return 13
