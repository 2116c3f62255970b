"""A displacement field, in the form that the kernels evaluate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyval2d

from .._shared.geometry import Pair
from .._shared.images import Array
from .._shared.tiles import Shape
from . import _field_cy

Affine = tuple[tuple[float, float, float], tuple[float, float, float]]
MAX_DEGREE = 8  # of a polynomial field, as in the kernel
MAX_TERMS = (MAX_DEGREE + 1) * (MAX_DEGREE + 2) // 2
NO_AFFINE: Affine = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


def powers_of(count: int) -> list[tuple[int, int]]:
    """Return the powers of y and x in a polynomial's terms: 1, y, x, y², yx, x², ..."""
    powers = [(total - x, x) for total in range(MAX_DEGREE + 1) for x in range(total + 1)]
    return powers[:count]


def as_square(terms: Sequence[float]) -> Array:
    """Return a polynomial's coefficients by the power of y and that of x."""
    powers = powers_of(len(terms))
    square = np.zeros((sum(powers[-1]) + 1,) * 2 if powers else (1, 1))
    for place, term in zip(powers, terms, strict=True):
        square[place] = term
    return square


@dataclass(frozen=True)
class Field:
    """A radial and affine field.

    At an offset p from `center`, with r = |p| / `radius`, the displacement is::

        p * polynomial(radial, r) + affine @ (*p, 1) + |p|² * quadratic + 2 * (p · quadratic) * p

    The last two terms are what a cubic radial term gains when its centre moves. To all this,
    `polynomial` adds a displacement down and one across, in powers of p / `radius`.
    """

    center: Pair
    radius: float
    radial: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    affine: Affine = NO_AFFINE
    quadratic: Pair = (0.0, 0.0)
    polynomial: tuple[tuple[float, ...], ...] = ()

    def __call__(self, coords: Array) -> Array:
        """Return the displacement at positions of shape (..., 2)."""
        out, positions = np.empty(coords.shape), np.asarray(coords, np.float64).reshape(-1, 2)
        _field_cy.displacements(self, positions, out.reshape(-1, 2))
        for axis, terms in enumerate(self.polynomial):
            y, x = np.moveaxis((coords - self.center) / self.radius, -1, 0)
            out[..., axis] += polyval2d(y, x, as_square(terms))
        return out

    @property
    def moves(self) -> bool:
        """Whether any term is not zero."""
        return any(map(any, (self.radial, *self.affine, self.quadratic, *self.polynomial)))

    @property
    def steepness(self) -> float:
        """A bound on how fast the displacement changes, within `radius` of the centre."""
        linear = sum(abs(term) for row in self.affine for term in row[:2])
        radial = sum(power * abs(term) for power, term in enumerate(self.radial, 1))
        bent = 6 * self.radius * sum(map(abs, self.quadratic))
        for terms in self.polynomial:
            degrees = map(sum, powers_of(len(terms)))
            bent += sum(k * abs(term) for k, term in zip(degrees, terms, strict=True)) / self.radius
        return linear + radial + bent

    def slopes(self, coords: Array) -> Array:
        """Return the derivatives of position plus displacement, as (..., axis, by axis)."""
        columns = [(self(coords + step) - self(coords - step)) / 2 + step for step in np.eye(2)]
        return np.stack(columns, axis=-1)

    def _polynomial_times(self, factor: float) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(factor * term for term in terms) for terms in self.polynomial)

    def offset_by(self, rows: float, cols: float) -> "Field":
        """Return this field plus a constant displacement."""
        (a, b, down), (c, d, across) = self.affine
        return replace(self, affine=((a, b, down + rows), (c, d, across + cols)))

    def scaled(self, factor: float) -> "Field":
        """Return the field that displaces `factor` times as far."""
        (a, b, c), (d, e, f) = (factor * np.array(self.affine)).tolist()
        return replace(
            self,
            radial=tuple(factor * term for term in self.radial),
            affine=((a, b, c), (d, e, f)),
            quadratic=(factor * self.quadratic[0], factor * self.quadratic[1]),
            polynomial=self._polynomial_times(factor),
        )

    def reduced(self, step: int, origin: Shape = (0, 0)) -> "Field":
        """Return the field for every `step`-th pixel of a window that starts at `origin`."""
        (a, b, down), (c, d, across) = self.affine
        return Field(
            ((self.center[0] - origin[0]) / step, (self.center[1] - origin[1]) / step),
            self.radius / step,
            self.radial,
            ((a, b, down / step), (c, d, across / step)),
            (self.quadratic[0] * step, self.quadratic[1] * step),
            self._polynomial_times(1 / step),
        )
