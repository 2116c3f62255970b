"""Purple halos: a blurred copy of the highlights, added to blue and red in linear light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._shared import planes
from .._shared.images import WHITE, Array
from ._region import Region
from ._tiles import Tile, blur, each, level_size, tiles_of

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


def _background_sigma(sigma: float) -> float:
    return 2 + 1.2 * sigma


def _cells(values: Array) -> Array:
    """Return every other pixel of each whole cell, as (..., cell, pixel)."""
    *batch, rows, cols = values.shape
    half, down, across = _CELL // 2, rows // _CELL, cols // _CELL
    grid = values[..., : down * _CELL : 2, : across * _CELL : 2].reshape(*batch, down, half, across, half)
    return np.asarray(grid.swapaxes(-2, -3).reshape(*batch, down * across, half * half))


def _fit_cells(light: Array, tile: Tile, highlights: Highlights) -> Array:
    """Fit ``a + b * green + strength * halo`` to red and blue in each cell beside a highlight.

    Returns, as (4, sigma, cell): red's and blue's strength, the share of blue that the halo
    explains, and how much more purple than its surroundings the halo's place is, in levels.
    """
    source, inner = highlights.source(light), tile.inner
    own, cover = _cells(light[:, *inner]), _cells(highlights.cover(light)[inner])
    use = (cover < 0.1) & (own[2] < 0.97 * WHITE)
    near = (cover.max(axis=1, initial=0) > 0.9) & (use.sum(axis=1) > 40)
    own, use = own[:, near].astype(float), use[near]
    halos = np.array([_cells(blur(source, sigma)[inner])[near] for sigma in _SIGMAS], float)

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
        ]
    )[..., 0]


def find_halo(regions: Sequence[Region], workers: int) -> Halo | None:
    """Return the halo that the highlights have in common, if they have one."""
    brightness = [np.minimum(r.light[1][::2, ::2], r.light[2][::2, ::2]) for r in regions]
    top = min(WHITE, max(float(plane.max()) for plane in brightness))
    if top < 0.3 * WHITE:
        return None
    items = []
    for region, plane in zip(regions, brightness, strict=True):
        for tile in tiles_of(region.shape, 40, 128):
            rows, cols = (slice(part.start // 2, part.stop // 2) for part in tile.core)
            part = plane[rows, cols]
            if part.size and part.max() > 0.9 * top and part.min() < 0.5 * top:
                items.append((region, tile))
    del brightness
    items = items[:: -(-len(items) // _MAX_TILES) or 1]
    candidates = []
    for start, cored in _SOURCES if items else ():
        highlights = Highlights(top, start, cored)
        fits = each(lambda item, h=highlights: _fit_cells(item[0].read(item[1].outer), item[1], h), items, workers)
        red, blue, explained, purple = np.concatenate(fits, axis=-1)
        if explained.size:
            scores = -np.log(1.02 - explained).mean(axis=1)
            k = int(scores.argmax())
            candidates.append((scores[k], highlights, _SIGMAS[k], red[k], blue[k], explained[k], purple[k]))
    if not candidates:
        return None
    score, highlights, sigma, red, blue, explained, purple = max(candidates, key=lambda c: c[0])
    clear = (explained > 0.25) & (purple > 6)
    import os
    if os.environ.get("DBG"): print("   ", round(score,2), highlights.start, highlights.cored, sigma, len(red), "clear", clear.mean().round(2), "ex", np.median(explained).round(2), "purple", np.median(purple).round(), clear.any() and (np.median(purple[clear]).round(), np.median(red[clear]).round(), np.quantile(blue[clear],[.25,.5,.75]).round()))
    if clear.mean() < 0.35:
        return None
    low, typical, high = np.quantile(blue[clear], (0.25, 0.5, 0.75)).tolist()
    redness = float(np.median(red[clear] / blue[clear]))
    if not -0.05 < redness < 1.3:
        return None
    scatter = min((high - low) / typical + 1 - float(clear.mean()), 1.5)
    return Halo(highlights, sigma, (max(redness, 0) * typical, typical), scatter)


def _remove(light: Array, halo: Halo) -> Array:
    """Weigh the halo that the model predicts against the colour that the surroundings predict."""
    shape = blur(halo.highlights.source(light), halo.sigma)
    if shape.max() * halo.strength[1] < 0.05:
        return light[::2]
    own, green, free = light[::2], light[1], 1 - halo.highlights.cover(light)
    predicted = shape * np.array(halo.strength, np.float32)[:, None, None]
    spill = np.maximum(predicted, predicted[1] / 2)
    doubt, noise = (halo.scatter * spill) ** 2, level_size(green) ** 2
    clipped = abs(own - WHITE) < 0.03 * WHITE
    sigma = _background_sigma(halo.sigma)

    weight = free * ~clipped[1] / (1 + doubt[1] / (4 * noise))
    mass = blur(weight, sigma) + 1e-5

    def around(values: Array) -> Array:
        return np.asarray(blur(values * weight, sigma) / mass)

    rest = own - predicted
    shade = np.minimum((np.maximum(green, 0) + 1) / (np.maximum(around(green), 0) + 1), 1)
    expected = green + around(rest - green) * shade
    spread = around(np.square(rest - expected)) + noise
    excess = own - expected
    removed = predicted + doubt / (doubt + spread) * (excess - predicted)
    limit = np.minimum(np.maximum(excess, 0) + 2 * np.sqrt(spread) * ~clipped, 4 * spill)
    removed = np.maximum(np.minimum(np.minimum(removed, limit), own), 0) * free
    return np.asarray(own - removed * (removed > 0.01))


def remove_halo(region: Region, halo: Halo) -> None:
    """Subtract the halo from red and blue."""
    region.update(lambda tile: _remove(region.read(tile.outer), halo), halo.reach, (0, 2))
