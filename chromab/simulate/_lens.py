"""A lens that treats each wavelength in its own way."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from .._shared import planes
from .._shared.checks import check_each, check_number
from .._shared.geometry import Pair, radius_of
from .._shared.images import Array
from ..lens import Field, remap
from ._faults import disc

WAVELENGTHS = np.array([405, 435, 465, 500, 540, 580, 615, 660])  # nm
RED, GREEN, BLUE = 615, 540, 465  # nm; where a lens's figures are stated
_DEPTHS = (-1, 0, 1)  # the planes that are rendered; other depths blend them
_TAIL_WIDTH = 2.5  # of a halo's tail, in units of its core


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a size that may span orders of magnitude."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@dataclass(frozen=True, kw_only=True)
class Lens:
    """The optics for `photograph`. The defaults have no chromatic aberration.

    Pairs are for (red, blue) light of 615 and 465 nm, against green of 540 nm. A parabola through
    those three gives every other wavelength, as for the secondary spectrum of an achromat [1]_.

    Parameters
    ----------
    blur : float, optional
        Sigma of green's blur at the best focus, in pixels.
    defocus : float, optional
        Sigma of the further blur at a `depth` of 1 or -1, in pixels.
    disc : bool, optional
        Whether light that is out of focus forms a disc, and not a Gaussian.
    lateral : (float, float), optional
        Outward shift in pixels, half the frame's diagonal from the centre. If the centre is
        farther than that from the middle, this is the shift in the middle.
    center : (float, float), optional
        (Row, column) of the optical centre, from the middle, in units of half the diagonal.
    axial : (float, float), optional
        Where the focus lies, as the sigma in pixels of the blur that this causes.
    halo : (float, float), optional
        The share of (deep red, violet) light that spreads into a halo.
    halo_sigma : float, optional
        The halo's width in pixels.
    halo_tail : float, optional
        The share of the halo that is 2.5 times as wide.
    halo_onset : float, optional
        The wavelength in nanometres below which the violet halo sets in.

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> from chromab import simulate
    >>> simulate.Lens(lateral=(1.5, -2), blur=1).achromatic() == simulate.Lens(blur=1)
    True
    """

    blur: float = 0.7
    defocus: float = 0.0
    disc: bool = False
    lateral: Pair = (0.0, 0.0)
    center: Pair = (0.0, 0.0)
    axial: Pair = (0.0, 0.0)
    halo: Pair = (0.0, 0.0)
    halo_sigma: float = 5.0
    halo_tail: float = 0.3
    halo_onset: float = 430.0

    def __post_init__(self) -> None:
        ranges = {"blur": (0, 25), "defocus": (0, 25), "halo_sigma": (0, 50), "halo_tail": (0, 1)}
        for name, limits in (ranges | {"halo_onset": (380, GREEN)}).items():
            check_number(name, getattr(self, name), *limits)
        pairs = {"lateral": (-50, 50), "center": (-100, 100), "axial": (-10, 10), "halo": (0, 1)}
        for name, limits in pairs.items():
            pair = check_each(check_number, name, getattr(self, name), 2, *limits)
            object.__setattr__(self, name, pair)

    def achromatic(self) -> "Lens":
        """Return the lens that treats every wavelength as this one treats green."""
        return replace(self, lateral=(0, 0), axial=(0, 0), halo=(0, 0))

    @classmethod
    def random(cls, rng: np.random.Generator | int | None = None) -> "Lens":
        """Draw a lens with one or more faults, each from barely visible to very bad."""
        rng = np.random.default_rng(rng)
        faults = np.zeros(3, bool)
        while not faults.any():
            faults = rng.random(3) < (0.4, 0.5, 0.55)
        turn, bearing = rng.uniform(0, 2 * np.pi, 2)
        # Most lenses bring red and blue to about the same focus, on one side of green's.
        axial = log_uniform(rng, 0.3, 2.0) * rng.uniform((-0.15, 0.2), 1)
        return cls(
            blur=log_uniform(rng, 0.35, 1.6),
            defocus=log_uniform(rng, 0.7, 4) * (rng.random() < 0.45),
            disc=bool(rng.random() < 0.25),
            lateral=tuple(faults[0] * log_uniform(rng, 0.3, 3) * np.sin([turn, turn + np.pi / 2])),
            center=tuple(rng.uniform(0, 0.1) * np.sin([bearing, bearing + np.pi / 2])),
            axial=tuple(faults[1] * axial),
            halo=(
                faults[2] * log_uniform(rng, 0.05, 0.8) * (rng.random() < 0.3),
                faults[2] * log_uniform(rng, 0.15, 1),
            ),
            halo_sigma=log_uniform(rng, 1.5, 13),
            halo_tail=rng.uniform(0, 0.5) * (rng.random() < 0.7),
            halo_onset=rng.uniform(415, 465),
        )


def _dispersion(pair: Pair) -> Array:
    """Return the parabola through a (red, blue) pair and green's zero, at each wavelength."""
    at = np.array([RED, BLUE]) - GREEN
    slope, bend = np.linalg.solve(np.column_stack([at, at**2]), pair)
    return np.asarray(slope * (WAVELENGTHS - GREEN) + bend * (WAVELENGTHS - GREEN) ** 2)


def _focus(plane: Array, lens: Lens, error: float) -> Array:
    if not lens.disc or abs(error) < 0.5:
        return planes.blur(plane, float(np.hypot(lens.blur, error)), 1)
    kernel = disc(2 * abs(error)).astype(np.float32)
    padded = np.pad(plane, len(kernel) // 2, "edge")
    return planes.blur(signal.fftconvolve(padded, kernel, "valid"), lens.blur, 1)


def _halo(plane: Array, lens: Lens) -> Array:
    core = planes.blur(plane, lens.halo_sigma, 1)
    if not lens.halo_tail:
        return core
    tail = planes.blur(plane, _TAIL_WIDTH * lens.halo_sigma, 1)
    return np.asarray(core + np.float32(lens.halo_tail) * (tail - core))


def image_through(lens: Lens, bands: Array, depth: Array) -> Array:
    """Return the light behind the lens. `bands` has a plane for each wavelength."""
    radius = radius_of(depth.shape)
    row, col = ((np.array(depth.shape) - 1) / 2 + radius * np.array(lens.center)).tolist()
    layers = {
        plane: weight
        for plane in (_DEPTHS if lens.defocus else ())
        if (weight := np.maximum(1 - np.abs(depth - plane), 0)).any()
    } or {0: np.ones_like(depth)}
    # Each end of the spectrum spills over a few tens of nanometres.
    spills = lens.halo[1] / (1 + np.exp((WAVELENGTHS - lens.halo_onset) / 10))
    spills += lens.halo[0] / (1 + np.exp((640 - WAVELENGTHS) / 10))
    result = np.zeros_like(bands)
    for band, out, shift, focus, spill in zip(
        bands, result, _dispersion(lens.lateral), _dispersion(lens.axial), spills, strict=True
    ):
        for plane, weight in layers.items():
            out += weight * _focus(band, lens, plane * lens.defocus - focus)
        if spill > 0.005:
            out += np.float32(spill) * (_halo(out, lens) - out)
        if shift:
            zoom = shift / (radius * max(1, np.hypot(*lens.center)))
            out[...] = remap(out, Field((row, col), radius, (-zoom, 0, 0, 0)), 1)
    return result
