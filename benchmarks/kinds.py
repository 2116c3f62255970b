"""Scientists' pictures of several kinds, each with a known displacement of its last channel."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage as ndi
from skimage import data

from benchmarks.common import Array
from chromab import ChannelModel, LensModel

Rng = np.random.Generator


class Case(NamedTuple):
    """Channels first, the truth, and the keywords that `estimate` needs."""

    image: Array
    truth: LensModel
    keywords: dict[str, Any]


def noise(shape: tuple[int, ...], sigma: Any, rng: Rng) -> Array:
    values = ndi.gaussian_filter(rng.normal(size=shape), sigma)
    return values / values.std()


def scenes(shape: tuple[int, int], rng: Rng) -> Iterator[Array]:
    """Yield a part of each of scikit-image's grey pictures, with a mean of 1."""
    for read in rng.permutation([data.camera, data.grass, data.gravel, data.moon, data.cell]):
        picture = read()
        top, left = (rng.integers(n - k + 1) for n, k in zip(picture.shape, shape, strict=True))
        part = picture[top : top + shape[0], left : left + shape[1]] + 10.0
        yield part / part.mean()


def shot(light: Array, rng: Rng, size: float = 2, gain: Any = 1, **keywords: Any) -> Case:
    """Move the last channel with SciPy, blur each in its own way, and count photons."""
    (down, across), (zoom, turn) = rng.normal(0, size, 2), rng.normal(0, 0.002 * size, 2)
    deep, last = light.ndim == 4, len(light) - 1
    along_z = {"z_shift": (rng.uniform(-1.5, 1.5),), "z_scale": rng.choice([1, 0.97, 1.05])}
    own = ChannelModel(
        affine=((zoom, turn, down), (-turn, zoom, across)), **along_z if deep else {}
    )
    truth = LensModel(light.shape[-2:], {last: own}, reference=0)
    sources = truth.correct_points(last, np.moveaxis(np.indices(light.shape[1:]), 0, -1))
    light = np.array([ndi.gaussian_filter(each, rng.uniform(0.6, 1.1)) for each in light])
    light[last] = ndi.map_coordinates(light[last], np.moveaxis(sources, -1, 0), mode="reflect")
    counts = rng.poisson(np.maximum(gain * light, 0) * rng.choice([300, 3000, 30000]))
    keywords |= {"channel_axis": 0, "reference": 0, "z_axis": 1 if deep else None}
    return Case(counts.astype(np.float32), truth, keywords)


def _shape(rng: Rng) -> tuple[int, int]:
    return int(rng.integers(180, 400)), int(rng.integers(180, 400))


def volume(rng: Rng) -> Case:
    shape = int(rng.choice([12, 20, 40])), 160, 192
    sheets = np.exp(-((noise(shape, (3, 5, 5), rng) / 0.3) ** 2))
    sample = 0.1 + sheets * (1 + noise(shape, (1, 1.5, 1.5), rng) / 3) * (noise(shape, 25, rng) > 0)
    return shot(np.array([sample, rng.uniform(0.1, 1) * sample]), rng)


def materials(rng: Rng, bands: int = 2, shadow: float = 0) -> Array:
    """Return bands of three materials, each of which has its own texture and spectrum."""
    shape = _shape(rng) if bands == 2 else (128, 160)
    which = np.argmax([noise(shape, 4, rng) + noise(shape, 12, rng) for _ in range(3)], axis=0)
    shade = 1 - shadow * (np.roll(which, rng.integers(-4, 5, 2), (0, 1)) == 0) * (which > 0)
    parts = [(which == k) * shade * (1 + 0.1 * noise(shape, 1.3, rng)) for k in range(3)]
    spectra = ndi.zoom(rng.uniform(0.1, 1, (min(bands, 4), 3)), (bands / min(bands, 4), 1), order=1)
    return np.tensordot(spectra, parts, 1)


def stains(rng: Rng) -> Case:
    first, second, *_ = scenes(_shape(rng), rng)
    other = rng.choice([-0.3, 1]) * (first - 1) + rng.uniform(0, 1) * (second - 1) + 2
    return shot(np.array([first, other]), rng)


def patterned(rng: Rng) -> Case:
    light = 1 + rng.uniform(0.1, 1) * next(scenes(shape := _shape(rng), rng))
    gain = 1 + rng.choice([0.003, 0.01, 0.03]) * noise(shape, rng.uniform(0.3, 2), rng)
    return shot(np.array([light, light]), rng, 1, gain)


def planet(rng: Rng) -> Case:
    shape, radius = (240, 300), rng.uniform(40, 100)
    offsets = np.indices(shape) - rng.uniform(110, 140, (2, 1, 1))
    height = np.clip(1 - np.sum(offsets**2, axis=0) / radius**2, 0, 1)
    ground = next(scenes(shape, rng)) ** 0.5
    darkening = rng.uniform(0.2, 0.3) * np.array([1, 1.4, 1.9])
    return shot(np.array([0.01 + ground * height**k for k in darkening]), rng)


def parallax(rng: Rng) -> Case:
    far, near, *_ = scenes(shape := _shape(rng), rng)
    tops, step = noise(shape, 20, rng) > rng.uniform(0.3, 1.2), rng.integers(1, 5, 2)
    seen = np.where(np.roll(tops, step, (0, 1)), np.roll(near, step, (0, 1)), far)
    return shot(np.array([np.where(tops, near, far), seen]), rng)


def with_gaps(rng: Rng) -> Case:
    case = stains(rng)
    shape = case.image.shape[1:]
    case.image[:, (noise(shape, 40, rng) > 0.7) | (rng.random(shape) < 0.01)] = np.nan
    return case


KINDS: dict[str, Callable[[Rng], Case]] = {
    "Volume": volume,
    "Other stain, or reversed": stains,
    "Bands of materials": lambda rng: shot(materials(rng), rng),
    "Bands with shadows": lambda rng: shot(materials(rng, shadow=rng.uniform(0.2, 0.7)), rng),
    "Cube of 12 bands": lambda rng: shot(materials(rng, 12), rng),
    "Sensor's pattern": patterned,
    "Planet": planet,
    "Parallax": parallax,
    "Missing data": with_gaps,
}
