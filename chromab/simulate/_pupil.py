"""The spread of a point behind a real aperture, by tracing rays through its aberrations."""

import functools
from dataclasses import dataclass

import numpy as np

from .._shared.checks import check_each, check_number
from .._shared.images import Array

Triple = tuple[float, float, float]

REACH = 48  # px; a ray that lands farther from the point is lost
_RAYS = 6000  # about four to a pixel in a disc of 45 px
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_BEST_FOCUS = 2 / 3  # the defocus that makes the spot of spherical aberration smallest


@dataclass(frozen=True, kw_only=True)
class Pupil:
    """The aperture of a `Lens`, and Seidel's aberrations of the rays that pass it [1]_.

    Each aberration is the distance in pixels by which it moves a ray from the rim of the aperture.
    It is one number, or three for (red, green, blue) light of 615, 540 and 465 nm. Those that grow
    with the field are stated half the frame's diagonal from the centre, and grow no further.

    Parameters
    ----------
    spherical : float or (float, float, float), optional
        If it is positive, the rim focuses nearer to the lens. A disc then has a bright edge
        behind the plane of focus, and a soft one before it.
    coma : float or (float, float, float), optional
        The length of the comet's tail, which points outward if it is positive.
    astigmatism : float or (float, float, float), optional
        The defocus along the radius, and the opposite one across it.
    vignetting : float, optional
        The share of the aperture's diameter that the barrel hides, from 0 to 0.8. It gives a disc
        the shape of a cat's eye, and does not darken the picture.

    References
    ----------
    .. [1] W. T. Welford, "Aberrations of Optical Systems", Adam Hilger, 1986.

    Examples
    --------
    >>> from chromab import simulate
    >>> simulate.Pupil(spherical=(7, 6, 4), coma=5).achromatic().spherical
    (6.0, 6.0, 6.0)
    """

    spherical: Triple | float = 0.0
    coma: Triple | float = 0.0
    astigmatism: Triple | float = 0.0
    vignetting: float = 0.0

    def __post_init__(self) -> None:
        check_number("vignetting", self.vignetting, 0, 0.8)
        for name in ("spherical", "coma", "astigmatism"):
            triple = check_each(check_number, name, getattr(self, name), 3, -REACH, REACH)
            object.__setattr__(self, name, triple)

    @property
    def _aberrations(self) -> Array:
        return np.array([self.spherical, self.coma, self.astigmatism])

    def achromatic(self) -> "Pupil":
        """Return the pupil that treats every wavelength as this one treats green."""
        spherical, coma, astigmatism = self._aberrations[:, 1].tolist()
        return Pupil(
            spherical=spherical, coma=coma, astigmatism=astigmatism, vignetting=self.vignetting
        )


def varies_with_field(pupil: Pupil) -> bool:
    """Tell whether the spread off the axis differs from that on it."""
    return bool(pupil.vignetting or pupil._aberrations[1:].any())


@functools.cache
def _rays() -> Array:
    """Return points that fill the unit disc evenly, as complex numbers."""
    index = np.arange(_RAYS) + 0.5
    return np.asarray(np.sqrt(index / _RAYS) * np.exp(1j * _GOLDEN_ANGLE * index))


def _histogram(spots: Array) -> Array:
    """Share each ray among the four pixels round it."""
    side = 2 * REACH + 1
    spots = spots[np.maximum(abs(spots.real), abs(spots.imag)) < REACH]
    (row, down), (col, across) = (np.divmod(x + REACH, 1) for x in (spots.real, spots.imag))
    first = (row * side + col).astype(int)
    counts = np.zeros(side * side)
    for step, weight in ((0, 1 - down), (side, down)):
        counts += np.bincount(first + step, weight * (1 - across), len(counts))
        counts += np.bincount(first + step + 1, weight * across, len(counts))
    if not len(spots):
        counts += 1
    return np.asarray(counts.reshape(side, side) / counts.sum(), np.float32)


def spreads(pupil: Pupil, mixes: Array, defocus: Array, field: complex) -> Array:
    """Return a square for each wavelength, whose sum is 1.

    `mixes` takes figures for red, green and blue to each wavelength. `defocus` has the radius of
    each one's disc. `field` is row + 1j * column from the centre, with a size of 1 at most.
    """
    height, outward = abs(field), np.exp(1j * np.angle(field))
    cut = pupil.vignetting * height
    rays = _rays()[np.maximum(abs(_rays() - cut), abs(_rays() + cut)) <= 1]
    squared = abs(rays) ** 2
    shapes = np.array(
        [squared * rays, height * (squared + 2 * rays.real * rays) / 3, height**2 * rays.conj()]
    )
    green = pupil._aberrations[:, 1]
    focus = (defocus - _BEST_FOCUS * green[0])[:, None] * rays
    # Coma moves the whole picture too, which is distortion and no part of the spread.
    spots = focus + mixes @ pupil._aberrations.T @ shapes - (green @ shapes).mean()
    return np.array([_histogram(band * outward) for band in spots])
