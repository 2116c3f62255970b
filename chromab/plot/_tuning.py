"""What the notebook's widget and the viewer's share: `defringe` on a crop, and its call."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._methods import ALL_METHODS
from .._shared.images import Array
from .._shared.tiles import area_at, grown, overlap, within
from ..filters import ALIGN, Fringe, defringe, reach_of, sample_fringes
from ._pictures import Crop

_OPTIONS = ALL_METHODS["defringe"].options
# Each control's least and greatest value, and its step. A width of 0 means each fringe's own.
_STEPS = {"purple": 0.1, "green": 0.1, "width": 1, "strength": 0.05}
CONTROLS = {name: (0, max(_OPTIONS[name].limits or ()), step) for name, step in _STEPS.items()}
HUES = {"purple_hues": (180, 360), "green_hues": (20, 200)}


@dataclass
class Tuning:
    """An RGB frame, and the arguments that the user has chosen so far."""

    frame: Array
    data_range: float | None = None
    samples: list[tuple[int, int]] = field(default_factory=list)
    fringes: list[Fringe] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.values = self._defaults()

    def _defaults(self) -> dict[str, Any]:
        defaults = {name: _OPTIONS[name].default or 0 for name in (*CONTROLS, *HUES)}
        return defaults | dict.fromkeys(("purple", "green"), int(not self.samples))

    def sample(self, places: list[tuple[int, int]]) -> None:
        """Use these samples. Nothing changes if one of them is refused."""
        self.fringes = sample_fringes(self.frame, places, data_range=self.data_range)
        had, self.samples = bool(self.samples), places
        if had != bool(places):
            self.values |= dict.fromkeys(("purple", "green"), int(not places))

    def keywords(self) -> dict[str, Any]:
        """Return the arguments that differ from their defaults."""
        defaults = self._defaults()
        own = {name: value for name, value in self.values.items() if value != defaults[name]}
        given = {"samples": self.samples, "data_range": self.data_range}
        return {name: value for name, value in given.items() if value} | own

    def call(self, *more: str) -> str:
        """Return the line of Python that gives this result."""
        words = (f"{name}={value!r}" for name, value in self.keywords().items())
        return f"chromab.defringe({', '.join(['image', *words, *more])})"

    def preview(self, crop: Crop, mask: Array | None = None) -> Array:
        """Return that part of the result, from only as much of the frame as it depends on."""
        widest = Fringe((0, 0), self.values["width"] or 8)
        area = area_at(crop[:2], crop[2:])
        around = grown(area, reach_of([widest, *self.fringes]) + ALIGN, ALIGN)
        around = overlap(around, area_at((0, 0), self.frame.shape))
        own: dict[str, Any] = self.keywords() | {"samples": None, "fringes": self.fringes}
        own["mask"] = None if mask is None else np.asarray(mask[around])
        return defringe(np.asarray(self.frame[around]), **own)[within(area, around)]
