"""Look behind a camera JPEG, at the sensor's own channels.

A lens displaces the sensor's channels. The camera then mixes them with a colour matrix, and JPEG
keeps the finest detail for luma alone. Warping such a picture as it is moves the wrong things.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._shared.cpu import dispatch
from .._shared.images import Array
from .._shared.ranks import quantiles
from . import _camera_cy
from ._draft import Draft
from ._stage import Stage, Survey, check_flag

# From a typical sensor to sRGB. It is on the mild side, since undoing too much does more harm.
_MATRIX = np.array([(1.52, -0.45, -0.07), (-0.14, 1.39, -0.25), (0.02, -0.37, 1.35)])
_MIN_COUNT = 50  # pixels at each of the 16 phases
_MIN_ALTERNATION = 0.06  # in the logarithm of energy, at three phases in four


def _is_subsampled(drafts: Sequence[Draft], axis: int) -> bool:
    """A decoder interpolates chroma linearly, so every other third difference is only rounding."""
    kernel = dispatch(_camera_cy)
    sums = np.sum([kernel.phase_energies(draft.levels(), axis == 1) for draft in drafts], axis=0)
    energy, count = sums.sum(axis=2 - axis)
    if count.min() < _MIN_COUNT:
        return False
    level = np.log(energy / count + 1)
    alternation = (level - np.roll(level, 1)) * np.resize([1, -1], len(level))
    # Quartiles pass over the steps at the borders of JPEG's blocks.
    low, high = quantiles(alternation, 0.25, 0.75)
    return bool(max(low, -high) > _MIN_ALTERNATION)


@dataclass(frozen=True)
class Camera(Stage):
    """Whether chroma had half the resolution `down` and `across`, and whether to undo a matrix."""

    name = "camera"
    corrects = False

    down: bool
    across: bool
    unmix: bool

    def __post_init__(self) -> None:
        for name in ("down", "across", "unmix"):
            check_flag(name, getattr(self, name))

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Look for subsampled chroma."""
        options = survey.options
        if not (drafts[0].srgb and options.residue and (options.lateral or options.axial)):
            return None
        down, across = (_is_subsampled(drafts, axis) for axis in (0, 1))
        # A given model describes the channels as they are.
        return cls(down, across, options.model is None) if down or across else None

    def apply(self, draft: Draft) -> None:
        """Make the draft's light that of the sensor."""
        draft.developer = self

    @property
    def reach(self) -> int:
        """That of the smoothing."""
        return 2

    @property
    def _matrix(self) -> Array:
        return _MATRIX if self.unmix else np.eye(3)

    def undevelop(self, draft: Draft, levels: list[Array]) -> tuple[list[Array], Array]:
        """Set aside the detail that only luma has, and undo the matrix."""
        kernel = dispatch(_camera_cy)
        (smooth,) = draft.evaluate(kernel.luma, levels)
        # Averaging pairs and interpolating between them is, in the mean, this twice.
        for down, across in 2 * (self.down * [(1, 0)] + self.across * [(0, 1)]):
            neighbours = (smooth, down, across), (smooth, -down, -across)
            (smooth,) = draft.evaluate(kernel.smooth, [smooth, *neighbours])
        both = [*levels, smooth]
        draft.evaluate(kernel.undevelop, both, *np.linalg.inv(self._matrix).flat, out=both)
        return levels, smooth

    def develop(self, draft: Draft, light: list[Array], detail: Array) -> list[Array]:
        """Put both back."""
        formula = dispatch(_camera_cy).develop
        return draft.evaluate(formula, [*light, detail], *self._matrix.flat, out=light)
