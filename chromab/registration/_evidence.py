"""What every estimator is asked, what it measures, and what it makes of that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from .._shared.geometry import grid_over, outline_of
from .._shared.images import Array
from .._shared.statistics import quantile
from .._shared.tiles import Shape
from ..lens import ChannelModel, LensModel
from ..lens.internal import ERROR_GRID, Field, field_of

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
    nodata: float = np.nan

    def allows(self, coords: Array, reach: float = 0) -> Array:
        """Tell where the mask is set, both at the positions and `reach` px off them diagonally."""
        keep = np.ones(len(coords), bool)
        for step in (0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1):
            if self.mask is not None:
                places = np.rint(coords + reach * np.array(step)).astype(int)
                keep &= self.mask[*places.clip(0, np.subtract(self.shape, 1)).T]
        return keep


class Evidence(NamedTuple):
    """Displacements at `coords`, each along one of `directions`: (N, 2), or (N, 1) for Z.

    Those along Z lie at (plane, row, column).
    """

    coords: Array
    directions: Array
    values: Array
    variances: Array
    tiles: Array  # the index of the one that each was measured in

    @classmethod
    def of_points(cls, coords: Array, shifts: Array, variances: Array, tiles: Array) -> "Evidence":
        """Make a measurement of each component of the shifts."""
        count = shifts.shape[1]
        own = (x.repeat(count, axis=0) for x in (variances, tiles))
        return cls(
            coords.repeat(count, 0), np.tile(np.eye(count), (len(coords), 1)), shifts.ravel(), *own
        )

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        """Return them all as one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Array | slice) -> "Evidence":
        """Return some of them."""
        return Evidence(*(array[which] for array in self))

    def beyond(self, model: LensModel, channel: int) -> "Evidence":
        """Return what a model leaves of them."""
        return self.less(model.displacement(channel, self.coords)[:, : self.directions.shape[1]])

    def in_tiles(self, numbers: Sequence[int]) -> "Evidence":
        """Give their tiles other numbers."""
        return self._replace(tiles=np.take(numbers, self.tiles))

    def less(self, shifts: Array) -> "Evidence":
        """Take a displacement from each."""
        return self._replace(values=self.values - np.vecdot(self.directions, shifts))

    def mean(self) -> tuple[Array, float]:
        """Return the constant displacement that fits them robustly, and its variance."""
        weights = 1 / (variances := self.variances + quantile(self.variances))
        for _ in range(5):
            weighted = self.directions.T * weights
            covariance = np.linalg.inv(weighted @ self.directions + 1e-9 * np.eye(len(weighted)))
            mean = covariance @ weighted @ self.values
            squares = (self.values - self.directions @ mean) ** 2
            noise = 2.2 * quantile(squares / variances) + 1e-9
            weights = 1 / (variances + squares / (4 * noise))
        return mean, float(noise * np.trace(covariance))

    def errors(self, field: Function) -> Array:
        """Return what each has beyond a field."""
        return self.less(field(self.coords)).values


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

    def field(self, shape: Shape) -> Field:
        """Return its displacement."""
        return field_of(LensModel(shape, {0: self.model}), 0)


class Spread(NamedTuple):
    """The typical spot in one part of the field, and its full widths at half its height."""

    channel: int
    row: float
    col: float
    spots: int
    fwhm: float  # px; of a disc with the area that is over half
    fwhm_z: float  # planes, or NaN
    picture: Array  # from 0 to 1
    step: float  # px between its samples


def with_errors(model: ChannelModel, error: Function, covered: Array, shape: Shape) -> ChannelModel:
    """Give a model its standard error by position, and the outline of the places `covered`."""
    errors = error(grid_over(shape, ERROR_GRID)).reshape(ERROR_GRID, -1).clip(0, 1e9)
    outline = outline_of(covered).round(1)
    return replace(model, error_map=tuple(errors.round(5)), coverage=tuple(outline))
