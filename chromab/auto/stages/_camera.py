"""Look behind a camera's or a developer's processing, at the sensor's own channels.

A lens acts on the sensor's channels. A colour matrix then mixes them, and JPEG keeps the finest
detail for luma alone. Correcting such a picture as it is changes the wrong things, and leaves dark
outlines.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._kernels.memory import empty
from ..._shared.images import WHITE, Array
from ...registration import is_subsampled, luma_detail
from .. import _draft_cy
from .._draft import Draft
from .._stage import Stage, Survey, check_flag
from ._lateral import Lateral

# From a typical sensor to sRGB. It is on the mild side, since undoing too much does more harm.
TYPICAL = 1.52, -0.45, -0.07, -0.14, 1.39, -0.25, 0.02, -0.37, 1.35
IDENTITY = 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0
_MAX_GAIN = 20.0  # of a matrix or its inverse, on any colour; a real one has less than 5
# Nearly every photograph has a matrix, so it is undone unless that makes the fit plainly worse.
_DISPROOF = 0.125  # in the logarithm of colour detail
_TELLING_SHIFT = 0.9  # px at the corner; a smaller one shows nothing either way
_CELL = 16  # px


@functools.lru_cache(4)
def _inverse(rows: tuple[float, ...]) -> list[float]:
    matrix = np.reshape(rows, (3, 3))
    if np.abs(matrix.sum(axis=1) - 1).max() > 0.01:
        raise ValueError("each row of a colour matrix must add up to 1, so that grey stays.")
    if np.linalg.svd(matrix).S.min() < 1 / _MAX_GAIN:
        raise ValueError("the colour matrix cannot be undone, since it is nearly singular.")
    return list(np.linalg.inv(matrix).ravel().tolist())


def _misfit_after(warp: Lateral, drafts: Sequence[Draft]) -> float:
    """Return the mean logarithm of the colour detail that is left, and does not follow luma."""
    cells, kernel = [], dispatch(_draft_cy)
    for draft in drafts[::2]:
        warp.apply_once(draft)
        draft.develop([*(details := empty((3, *draft.shape)))])
        draft.evaluate(kernel.bound, rgb=details, least=0, most=WHITE, out=details)
        for plane in details:
            planes.mix_with_blur(draft.blur(plane, 0.7), 1.87, -1, 1, draft.workers, out=plane)
        luma, red, blue, energy = draft.evaluate(kernel.detail_products, rgb=details, shrink=_CELL)
        cells.append(np.log(np.maximum(energy - (red**2 + blue**2) / (luma + 0.02), 0) + 0.1))
    return float(np.concatenate(cells, axis=None).mean())


def _warp_shows_matrix(drafts: Sequence[Draft], survey: Survey) -> bool:
    """Try the warp without a matrix and with one. The survey keeps the model that wins."""
    trial, plain = replace(survey), Lateral.measure(drafts, survey)
    if not plain or max(abs(plain.model.corner_shift(c)) for c in (0, 2)) < _TELLING_SHIFT:
        return False
    without, typical = _misfit_after(plain, drafts), Camera(False, False, TYPICAL)
    for draft in drafts:
        draft.reset(typical)
    warp = Lateral.measure(drafts, trial, plain.model)
    if warp and _misfit_after(warp, drafts) - without <= _DISPROOF:
        survey.model = trial.model
        return True
    for draft in drafts:
        draft.reset()
    return False


@dataclass(frozen=True)
class Camera(Stage):
    """Whether chroma had half the resolution `down` and `across`, and the matrix row by row."""

    name = "camera"
    corrects = False
    reach = 2  # that of the smoothing

    down: bool
    across: bool
    matrix: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("down", "across"):
            check_flag(name, getattr(self, name))
        self._check_each(("matrix",), 9, -_MAX_GAIN, _MAX_GAIN)
        _inverse(self.matrix)

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Look for subsampled chroma, and for a matrix unless the user gave one."""
        options, srgb = survey.options, drafts[0].srgb
        if not (options.residue and (options.lateral or options.axial)):
            return None
        down, across = (
            srgb and is_subsampled([x.levels() for x in drafts], axis) for axis in (0, 1)
        )
        # A given model describes the channels as they are, and linear ones are often a sensor's.
        unknown = srgb and not (options.model or options.color_matrix)
        mixed = unknown and (down or across or _warp_shows_matrix(drafts, survey))
        matrix = options.color_matrix or (TYPICAL if mixed else IDENTITY)
        return cls(down, across, matrix) if down or across or matrix != IDENTITY else None

    def apply(self, draft: Draft) -> None:
        """Make the draft's light that of the sensor."""
        draft.developer = self  # no stage before this one asks for light

    def undevelop(self, draft: Draft, values: list[Array]) -> Array | float:
        """Set aside the detail that only luma has, and undo the matrix."""
        apart, formula = self.down or self.across, dispatch(_draft_cy).undevelop
        detail = luma_detail(values, self.down, self.across, draft.workers) if apart else 0.0
        draft.evaluate(formula, rgb=values, detail=detail, matrix=_inverse(self.matrix), out=values)
        return detail

    def develop(self, draft: Draft, light: list[Array], detail: Any, out: list[Array]) -> None:
        """Put both back."""
        formula = dispatch(_draft_cy).develop
        draft.evaluate(formula, rgb=light, detail=detail, matrix=self.matrix, out=out)
