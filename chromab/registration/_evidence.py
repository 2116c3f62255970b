"""What every estimator is asked, what it measures, and what it makes of that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from .._shared.geometry import grid_over, outline_of
from .._shared.images import Array
from .._shared.tiles import Shape
from ..lens import ChannelModel, LensModel
from ..lens.internal import ERROR_GRID, field_of

FieldKind = Literal["translation", "affine", "radial", "smooth"] | None
FIELD_KINDS = "translation", "affine", "radial", "smooth"
Function = Callable[[Array], Array]  # of (N, 2) positions


@dataclass(frozen=True)
class Request:
    """The user's choices."""

    shape: Shape
    reference: int
    srgb: bool
    workers: int
    mask: Array | None = None

    def allows(self, coords: Array, reach: float = 0) -> Array:
        """Tell where the mask is set, both at the positions and `reach` px off them diagonally."""
        keep = np.ones(len(coords), bool)
        for step in (0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1):
            if self.mask is not None:
                places = np.rint(coords + reach * np.array(step)).astype(int)
                keep &= self.mask[*places.clip(0, np.subtract(self.shape, 1)).T]
        return keep


class Evidence(NamedTuple):
    """Displacements at `coords`, each along one of `directions`: (N, 2), or (N, 1) for Z."""

    coords: Array
    directions: Array
    values: Array
    variances: Array
    tiles: Array  # the index of the one that each was measured in

    def take(self, which: Array) -> "Evidence":
        """Return some of them."""
        return Evidence(*(array[which] for array in self))

    def errors(self, field: Function) -> Array:
        """Return what each has beyond a field."""
        return np.asarray(self.values - np.einsum("nk,nk->n", self.directions, field(self.coords)))


NO_EVIDENCE = Evidence(
    np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0), np.zeros(0), np.zeros(0, int)
)


class Fit(NamedTuple):
    """One channel's best fit, even if that is not trusted, and what it rests on."""

    model: ChannelModel = ChannelModel(trusted=False)
    evidence: Evidence = NO_EVIDENCE
    used: Array = np.zeros(0, bool)
    axial: Evidence | None = None
    dissent: tuple["Fit", ...] = ()  # those of single frames that disagree with it
    of_spots: bool = False
    chroma_blur: float = 0  # px

    def distrusted(self) -> "Fit":
        """Return it as one that cannot be relied on."""
        return self._replace(model=replace(self.model, trusted=False))

    def field(self, shape: Shape) -> Function:
        """Return its displacement."""
        return field_of(LensModel(shape, {0: self.model}), 0)


def residual_of(evidence: Evidence, field: Function) -> float:
    """Return the RMS distance from a field, in which the noisiest count for less."""
    weights = 1 / (evidence.variances + np.median(evidence.variances) + 1e-12)
    return float(np.sqrt(2 * np.average(evidence.errors(field) ** 2, weights=weights)))


def with_errors(model: ChannelModel, error: Function, covered: Array, shape: Shape) -> ChannelModel:
    """Give a model its standard error by position, and the outline of the places `covered`."""
    errors = error(grid_over(shape, ERROR_GRID)).reshape(ERROR_GRID, -1).clip(0, 1e9)
    outline = outline_of(covered).round(1)
    return replace(model, error_map=tuple(errors.round(5)), coverage=tuple(outline))
