"""What every stage of `correct` has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from .._files.documents import check_keys
from .._shared.checks import check_each, check_number
from .._shared.errors import WrongTypeError
from .._shared.images import Array
from .._shared.tiles import Shape
from ..lens import LensModel
from ._draft import Draft


@dataclass(frozen=True)
class Options:
    """The user's choices."""

    model: LensModel | None = None
    color_matrix: tuple[float, ...] | None = None
    boldness: float = 0  # at 1, the user has seen a fringe, so it takes no proof
    lateral: bool = True
    axial: bool = True
    residue: bool = True
    purple: bool = True
    learned: bool = True

    @property
    def all_stages(self) -> bool:
        """Whether no switch is off. The network then does the axial stage's work."""
        return self.lateral and self.axial and self.residue and self.purple and self.learned


@dataclass
class Survey:
    """A frame's measurement so far. Each stage reads it, and may add to it."""

    shape: Shape
    options: Options
    workers: int
    bounds: tuple[int, ...]  # of the picture inside its mat
    reported: bool  # whether anyone will see the model's errors
    model: LensModel | None = None
    measured: bool = False  # whether a fringe would have shown


@dataclass(frozen=True)
class Stage(ABC):
    """What one stage found in a frame. Its fields are plain numbers, and making one checks them."""

    name: ClassVar[str]
    corrects: ClassVar[bool] = True  # or only serves the stages that do

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Look at parts of the frame, as the earlier stages left them. None means nothing to do."""
        return None

    @abstractmethod
    def apply(self, draft: Draft) -> None:
        """Correct any part of the frame."""

    def apply_once(self, draft: Draft) -> None:
        """Apply it, unless measuring has done so."""
        if self.name not in draft.done:
            self.apply(draft)
            draft.done.add(self.name)

    @property
    @abstractmethod
    def reach(self) -> int:
        """How far the correction of a pixel looks, in pixels."""

    def to_members(self) -> dict[str, Any]:
        """Return the fields as plain data."""
        return asdict(self)

    @classmethod
    def from_members(cls, members: Any) -> Self:
        """Undo `to_members`."""
        check_keys(members, [field.name for field in fields(cls)])
        return cls(**members)

    def _check(self, **limits: tuple[float, float]) -> None:
        for name, (low, high) in limits.items():
            object.__setattr__(self, name, check_number(name, getattr(self, name), low, high))

    def _check_each(self, names: Sequence[str], length: int, low: float, high: float) -> None:
        for name in names:
            values = check_each(check_number, name, getattr(self, name), length, low, high)
            object.__setattr__(self, name, values)


def ramp(values: Array | float, start: float, end: float) -> Array:
    """Rise from 0 at `start` to 1 at `end`."""
    return np.clip((values - start) / (end - start), 0, 1)


def graded(evidence: float, limits: tuple[float, float]) -> float:
    """Return the share to apply: none at the first limit, and all at the second."""
    return float(ramp(float(evidence), *limits))


def check_flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool):
        raise WrongTypeError(f"{name} must be true or false.")
    return value
