"""Purple halos: a blurred copy of the highlights, added to blue and red in linear light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._shared import planes
from .._shared.images import WHITE, Array
from ._region import Region
from ._tiles import Slices, Tile, blur, each, level_size, tiles_of

_SIGMAS = (1.5, 2.2, 3.2, 4.5, 6.5, 9.0, 13.0)  # px
# Where the highlights begin, as a share of the brightest light, and whether they are taken to be
# far brighter inside than at the rim, as clipped ones often are.
_SOURCES = ((0.88, True), (0.88, False), (0.5, False))
_CELL = 32  # px; each is fitted with its own background
_MAX_TILES = 24


@dataclass(frozen=True)
class Highlights:
    """What counts as the source of a halo."""

    top: float
    start: float
    cored: bool

    def cover(self, light: Array) -> Array:
        """Return how far each pixel is a highlight, from 0 to 1."""
        brightness = np.minimum(light[1], light[2]) / np.float32(self.top)
        return np.asarray(np.clip((brightness - self.start) / (0.98 - self.start), 0, 1))

    def source(self, light: Array) -> Array:
        """Return the light that spills, in units of a highlight's inside."""
        cover = self.cover(light)
        return cover * np.square(np.square(blur(cover, 0.8))) if self.cored else cover


@dataclass(frozen=True)
class Halo:
    """A halo's width, its (red, blue) strength in levels, and how that varies, as a share."""

    highlights: Highlights
    sigma: float
    strength: tuple[float, float]
    scatter: float

    @property
    def reach(self) -> int:
        """How far the correction of a pixel looks."""
        return math.ceil(3 * self.sigma + 5 * _background_sigma(self.sigma))


def _flow(source: Array, sigma: float) -> Array:
    """Return the light that a pixel gains by blur. An even area gains as much as it loses."""
    return np.asarray(blur(source, sigma) - source)


def _background_sigma(sigma: float) -> float:
    return 2 + 1.2 * sigma


def _cells(values: Array) -> Array:
    """Return every other pixel of each whole cell, as (..., cell, pixel)."""
    *batch, rows, cols = values.shape
    half, down, across = _CELL // 2, rows // _CELL, cols // _CELL
    grid = values[..., : down * _CELL : 2, : across * _CELL : 2].reshape(
        *batch, down, half, across, half
    )
    return np.asarray(grid.swapaxes(-2, -3).reshape(*batch, down * across, half * half))


def _fit_cells(light: Array, tile: Tile, highlights: Highlights) -> Array:
    """Fit ``a + b * green + strength * halo`` to red and blue in each cell beside a highlight.

    Returns, as (5, sigma, cell): red's and blue's strength, the share of blue that the halo
    explains, how purple its place is in levels, and how much blue the highlight's rim lacks.
    """
    source, inner = highlights.source(light), tile.inner
    # Every kind of source is judged on the same pixels.
    cover = _cells(Highlights(highlights.top, *_SOURCES[0]).cover(light)[inner])
    own = _cells(light[:, *inner])
    use = (cover < 0.1) & (own[2] < 0.97 * WHITE)
    near = (cover.max(axis=1, initial=0) > 0.9) & (use.sum(axis=1) > 40)
    own, use = own[:, near].astype(float), use[near]
    flows = np.array([_cells(_flow(source, sigma)[inner])[near] for sigma in _SIGMAS], float)
    halos, rims = np.maximum(flows, 0), np.maximum(-flows, 0)
    lack = np.sum(rims * (own[1] - own[2]), -1, keepdims=True) / (
        np.sum(rims**2, -1, keepdims=True) + 1e-3
    )

    weights = use / level_size(own[2] + 5) ** 2
    weights /= weights.sum(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        return np.asarray(np.sum(values * weights, axis=-1, keepdims=True))

    green = own[1] - mean(own[1])

    def beyond_green(values: Array) -> Array:
        values = values - mean(values)
        return np.asarray(values - green * mean(values * green) / (mean(green**2) + 1))

    halo, (red, blue) = beyond_green(halos), beyond_green(own[::2] - own[1])
    energy = mean(halo**2) + 1e-8
    levels = planes.encoded(own) if own.size else own
    purple = np.minimum(levels[2] - levels[1], levels[0] + levels[2] - 2 * levels[1])
    return np.array(
        [
            mean(halo * red) / energy,
            mean(halo * blue) / energy,
            np.maximum(mean(halo * blue), 0) ** 2 / (energy * (mean(blue**2) + 0.05)),
            mean(halos**2 * purple) / (mean(halos**2) + 1e-12),
            lack,
        ]
    )[..., 0]


def highlight_outline(region: Region) -> int:
    """Count, on a coarse grid, the places where a highlight meets something dark."""
    brightness = region.original_light(np.s_[::4, ::4])[1:].min(axis=0)
    beside_dark = planes.minimum(brightness, 2, 1) < 0.4 * WHITE
    return int(np.count_nonzero((brightness > 0.8 * WHITE) & beside_dark))


def _brightness(region: Region, part: Slices) -> Array:
    return np.asarray(np.minimum(region.light[1][part], region.light[2][part]))


def _tiles_with_highlights(regions: Sequence[Region], top: float) -> list[tuple[Region, Tile]]:
    items = []
    for region in regions:
        for tile in tiles_of(region.shape, math.ceil(3 * _SIGMAS[-1]), 128):
            brightness = _brightness(region, tile.core)
            if brightness.max() > 0.9 * top and brightness.min() < 0.8 * top:
                items.append((region, tile))
    return items[:: -(-len(items) // _MAX_TILES) or 1]


def find_halo(regions: Sequence[Region], workers: int) -> Halo | None:
    """Return the halo that the highlights have in common, if they have one."""
    top = min(WHITE, max(float(_brightness(region, np.s_[::2, ::2]).max()) for region in regions))
    if top < 0.3 * WHITE or not (items := _tiles_with_highlights(regions, top)):
        return None

    def fit(item: tuple[Region, Tile]) -> Array:
        light = item[0].read(item[1].outer)
        return np.array([_fit_cells(light, item[1], Highlights(top, *kind)) for kind in _SOURCES])

    fits = np.concatenate(each(fit, items, workers), axis=-1)
    if not fits.size:
        return None
    scores = -np.log(1.02 - fits[:, 2]).mean(axis=-1)
    kind, width = np.unravel_index(scores.argmax(), scores.shape)
    highlights, sigma = Highlights(top, *_SOURCES[kind]), _SIGMAS[width]
    red, blue, explained, purple, lack = fits[kind, :, width]
    # Axial blur takes from the highlight what it spills. A halo only adds.
    clear = (explained > 0.25) & (purple > 6) & (lack < 0.3 * blue)
    if clear.mean() < 0.35 or np.sum(explained[clear] ** 4) < 0.7:
        return None
    low, typical, high = np.quantile(blue[clear], (0.25, 0.5, 0.75)).tolist()
    redness = float(np.median(red[clear] / blue[clear]))
    if not -0.05 < redness < 1.3:
        return None
    scatter = min(
        max((high - low) / typical + 1 - float(clear.mean()) + 1 / int(clear.sum()), 0.1), 1.5
    )
    return Halo(highlights, sigma, (max(redness, 0) * typical, typical), scatter)


def _remove(light: Array, halo: Halo) -> Array:
    """Weigh the halo that the model predicts against the colour that the surroundings predict."""
    shape = np.maximum(_flow(halo.highlights.source(light), halo.sigma), 0)
    if shape.max() * halo.strength[1] < 0.05:
        return light[::2]
    own, green, cover = light[::2], light[1], halo.highlights.cover(light)
    predicted = shape * np.array(halo.strength, np.float32)[:, None, None]
    spill = np.maximum(predicted, predicted[1] / 2)
    doubt, noise = (halo.scatter * spill) ** 2, level_size(green) ** 2
    clipped = abs(own - WHITE) < 0.03 * WHITE
    sigma = _background_sigma(halo.sigma)

    weight = np.maximum(1 - 2 * cover, 0) * ~clipped[1] / (1 + doubt[1] / (4 * noise))
    mass = blur(weight, sigma) + 1e-5

    def around(values: Array) -> Array:
        return np.asarray(blur(values * weight, sigma) / mass)

    # Only a model that fits well may take blue below green, where the eye would see a green rim.
    trust = min(0.35 / halo.scatter, 1) ** 4
    bluer = np.maximum(own[1] - green, 0)
    rest = own - predicted * (trust + (1 - trust) * np.minimum(bluer / (predicted[1] + 1e-6), 1))
    shade = np.minimum((np.maximum(green, 0) + 1) / (np.maximum(around(green), 0) + 1), 1)
    expected = green + around(rest - green) * shade
    spread = around(np.square(rest - expected)) + noise
    excess = own - expected
    removed = predicted + doubt / (doubt + spread) * (excess - predicted)
    limit = np.minimum(np.maximum(excess, 0) + 2 * trust * np.sqrt(spread) * ~clipped, 4 * spill)
    removed = np.maximum(np.minimum(np.minimum(removed, limit), own), 0) * (1 - cover**4)
    # No halo is red alone. Where blue is clipped, more of it was spilt than can be seen.
    removed[0] = np.minimum(removed[0], 1.3 * removed[1] + clipped[1] * spill[1])
    return np.asarray(own - removed * (removed > 0.01))


def remove_halo(region: Region, halo: Halo) -> None:
    """Subtract the halo from red and blue."""
    region.update(lambda tile: _remove(region.read(tile.outer), halo), halo.reach, (0, 2))
