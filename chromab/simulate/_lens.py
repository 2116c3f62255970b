"""A lens that treats each wavelength in its own way."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from .._kernels import planes
from .._shared.checks import check_each, check_number
from .._shared.errors import WrongTypeError
from .._shared.geometry import Pair, radius_of
from .._shared.images import Array
from ..lens.internal import Field, remap
from ._faults import disc
from ._pupil import REACH, Pupil, spreads, varies_with_field

WAVELENGTHS = np.array([405, 435, 465, 500, 540, 580, 615, 660])  # nm
RED, GREEN, BLUE = 615, 540, 465  # nm; where a lens's figures are stated
_DEPTHS = (-1, 0, 1)  # the planes that are rendered; other depths blend them
_TAIL_WIDTH = 2.5  # of a halo's tail, in units of its core
_NODES = 5  # along each side of the frame, where a pupil's spread is traced
_FAR = 2.0  # half diagonals from the centre; the whole frame then has about one spread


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
    pupil : Pupil, optional
        Trace rays through this aperture, in place of a Gaussian or a plain disc. A sigma of
        defocus is then half the disc's radius. The parabolas are then in Buchdahl's chromatic
        coordinate and not in the wavelength, so that violet strays as far as it does in glass.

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
    pupil: Pupil | None = None

    def __post_init__(self) -> None:
        ranges = {"blur": (0, 25), "defocus": (0, 25), "halo_sigma": (0, 50), "halo_tail": (0, 1)}
        for name, limits in (ranges | {"halo_onset": (380, GREEN)}).items():
            check_number(name, getattr(self, name), *limits)
        pairs = {"lateral": (-50, 50), "center": (-100, 100), "axial": (-10, 10), "halo": (0, 1)}
        for name, limits in pairs.items():
            pair = check_each(check_number, name, getattr(self, name), 2, *limits)
            object.__setattr__(self, name, pair)
        if not isinstance(self.pupil, Pupil | None):
            raise WrongTypeError(
                f"pupil must be a Pupil or None, but is {type(self.pupil).__name__}."
            )

    def achromatic(self) -> "Lens":
        """Return the lens that treats every wavelength as this one treats green."""
        pupil = self.pupil and self.pupil.achromatic()
        return replace(self, lateral=(0, 0), axial=(0, 0), halo=(0, 0), pupil=pupil)

    @classmethod
    def random(cls, rng: np.random.Generator | int | None = None) -> "Lens":
        """Draw a lens with one or more faults, each from barely visible to very bad."""
        rng = np.random.default_rng(rng)
        if rng.random() < 0.6:
            return _random_design(rng)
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


def _random_design(rng: np.random.Generator) -> Lens:
    """Draw a lens with a pupil. The ranges span those of ray-traced patents, from f/1.4 to f/11."""
    size = log_uniform(rng, 0.2, 2.4)  # of the secondary spectrum, which falls with the aperture

    def aberration(most: float, blue: float) -> tuple[float, float, float]:
        green = size * most * rng.uniform(-0.5, 1) * rng.random() ** 2
        change = size * blue * rng.random()
        return green - rng.uniform(0, 0.6) * change, green, green + change

    lateral = log_uniform(rng, 0.2, 4) * rng.choice([-1, 0, 1], p=(0.35, 0.25, 0.4))
    return Lens(
        blur=log_uniform(rng, 0.35, 1.3),
        defocus=log_uniform(rng, 0.8, 8) * (rng.random() < 0.6),
        lateral=(lateral * rng.uniform(-0.7, 1), lateral * rng.uniform(0.2, 1)),
        axial=(size * rng.uniform(0.05, 1), size * rng.uniform(-0.1, 0.7)),
        pupil=Pupil(
            spherical=aberration(10, -2),
            coma=aberration(14, rng.normal(0, 1.5)),
            astigmatism=aberration(5, rng.normal(0, 0.4)),
            vignetting=rng.uniform(0, 0.55) * min(size, 1),
        ),
    )


def _mixes(lens: Lens) -> Array:
    """Return what the figures for red, green and blue count at each wavelength, on a parabola."""
    places = (np.array([RED, GREEN, BLUE, *WAVELENGTHS]) - 574) / 1000
    if lens.pupil:
        places /= 1 + 2.5 * places  # Buchdahl's coordinate
    powers = np.vander(places, 3)
    return np.asarray(powers[3:] @ np.linalg.inv(powers[:3]))


def _dispersion(lens: Lens, pair: Pair) -> Array:
    """Return a (red, blue) pair's value at each wavelength."""
    return np.asarray(np.round(_mixes(lens)[:, ::2] @ pair, 12))


def _focus(plane: Array, lens: Lens, error: float) -> Array:
    if not lens.disc or abs(error) < 0.5:
        return planes.blur(plane, float(np.hypot(lens.blur, error)), 1)
    kernel = disc(2 * abs(error)).astype(np.float32)
    padded = np.pad(plane, len(kernel) // 2, "edge")
    return planes.blur(signal.fftconvolve(padded, kernel, "valid"), lens.blur, 1)


def _tents(length: int, count: int) -> list[tuple[float, slice, Array]]:
    """Return the place, span and weights of some nodes. The weights add up to 1 everywhere."""
    nodes = np.linspace(0, length - 1, min(count, length))
    tents = []
    for node, own in zip(nodes, np.eye(len(nodes)), strict=True):
        weights = np.interp(np.arange(length), nodes, own).astype(np.float32)
        first, last = np.flatnonzero(weights)[[0, -1]]
        span = slice(first, last + 1)
        tents.append((node if count > 1 else (length - 1) / 2, span, weights[span]))
    return tents


def _trace(bands: Array, lens: Lens, pupil: Pupil, errors: Array) -> Array:
    """Blur each band by its spread, which is blended between places in the frame."""
    shape = bands.shape[1:]
    count = _NODES if varies_with_field(pupil) and np.hypot(*lens.center) < _FAR else 1
    padded = np.pad(bands, ((0, 0), (REACH, REACH), (REACH, REACH)), "edge")
    result = np.zeros_like(bands)
    middle, tents = (np.array(shape) - 1) / 2, (_tents(length, count) for length in shape)
    for (row, rows, down), (col, cols, across) in itertools.product(*tents):
        field = complex(*(((row, col) - middle) / radius_of(shape) - lens.center))
        kernels = spreads(pupil, _mixes(lens), 2 * errors, field / max(abs(field), 1))
        around = padded[:, rows.start : rows.stop + 2 * REACH, cols.start : cols.stop + 2 * REACH]
        blurred = signal.fftconvolve(around, kernels, "valid", (1, 2))
        result[:, rows, cols] += np.outer(down, across) * blurred
    return planes.blur(result, lens.blur, 1)


def _defocused(bands: Array, lens: Lens, depth: float) -> Array:
    errors = depth * lens.defocus - _dispersion(lens, lens.axial)
    if lens.pupil:
        return _trace(bands, lens, lens.pupil, errors)
    return np.array([_focus(band, lens, error) for band, error in zip(bands, errors, strict=True)])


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
    for plane, weight in layers.items():
        result += weight * _defocused(bands, lens, plane)
    for out, shift, spill in zip(result, _dispersion(lens, lens.lateral), spills, strict=True):
        if spill > 0.005:
            out += np.float32(spill) * (_halo(out, lens) - out)
        if shift:
            zoom = shift / (radius * max(1, np.hypot(*lens.center)))
            out[...] = remap(out, Field((row, col), radius, (-zoom, 0, 0, 0)), 1)
    return result
