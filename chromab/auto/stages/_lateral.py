"""Bring red and blue into register with green, by resampling them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._files.documents import check_keys
from ..._kernels.cpu import dispatch
from ..._shared.images import WHITE
from ..._shared.tiles import Tile, origin_of
from ...lens import LensModel
from ...lens.internal import field_of, from_document, reach_of, remap, to_document
from ...registration import estimate_tiles, justified_share
from .. import _draft_cy
from .._draft import Draft
from .._stage import Stage, Survey

_KNEE = 1.25 * WHITE  # above all that an ordinary picture holds


def _for_estimator(draft: Draft) -> Tile:
    values = draft.light() if draft.developer else draft.levels()
    pixels = np.moveaxis(np.array([plane[draft.inner] for plane in values]), 0, -1)
    return Tile(pixels, draft.tile.origin, WHITE)


@dataclass(frozen=True)
class Lateral(Stage):
    """A lens model, and the share of its displacement to undo in red, green and blue."""

    name = "lateral"

    model: LensModel
    shares: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check_each(("shares",), 3, 0, 1)

    @classmethod
    def measure(
        cls, drafts: Sequence[Draft], survey: Survey, start: LensModel | None = None
    ) -> Self | None:
        """Estimate a model, near `start` if that is given, unless the survey has one already."""
        if not survey.options.lateral:
            return None
        if model := survey.options.model:
            shares = tuple(float(field_of(model, c).moves) for c in range(3))
        else:
            model = survey.model or estimate_tiles(
                [*map(_for_estimator, drafts)],
                survey.shape,
                reference=1,
                srgb=False,
                workers=survey.workers,
                start=start,
                errors=survey.reported,
            )
            shares = tuple(justified_share(model, c) for c in range(3))
        survey.model = model
        survey.measured |= model.trusted
        return cls(model, shares) if any(shares) else None

    def apply(self, draft: Draft) -> None:
        """Resample each channel once."""
        kernel, light, origin = dispatch(_draft_cy), draft.light(), origin_of(draft.area)
        for channel in np.flatnonzero(self.shares).tolist():
            plane, field = light[channel], field_of(self.model, channel)
            if bright := plane.max() > _KNEE:
                draft.evaluate(kernel.compress, light=plane, knee=_KNEE, out=[plane])
            field = field.scaled(self.shares[channel])
            plane = remap(plane, field, draft.workers, order="lanczos", origin=origin)
            if bright:
                draft.evaluate(kernel.expand, light=plane, knee=_KNEE, out=[plane])
            light[channel] = plane
        draft.touch()

    @property
    def reach(self) -> int:
        """The largest shift, and the resampling kernel."""
        return reach_of(self.model)

    def to_members(self) -> dict[str, Any]:
        """Store the model as a model file does."""
        return {"model": to_document(self.model), "shares": self.shares}

    @classmethod
    def from_members(cls, members: Any) -> Self:
        """Undo `to_members`."""
        check_keys(members, ["model", "shares"])
        return cls(from_document(members["model"]), members["shares"])
