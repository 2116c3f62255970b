"""Scientists' scenes in linear light: stained sections, smears, fluorescence, plots and maps.

Their colour lies in thin rims and small dots, as a fringe's does, and it is what they are made for.
"""

from collections.abc import Callable, Sequence

import numpy as np
from drawing import (
    Generator,
    any_colour,
    blend,
    blobs,
    blur,
    contours,
    crop,
    foliage,
    marks,
    points,
    smooth_field,
    strokes,
    texture,
    violet,
)
from PIL import Image

from chromab._kernels import planes
from chromab._shared.images import WHITE, Array
from chromab.simulate._lens import log_uniform

Pictures = Sequence[Image.Image]

# Optical densities in red, green and blue. The first of each list are from Ruifrok and Johnston,
# "Quantification of histochemical staining by color deconvolution", 2001; the others are rough.
_NUCLEAR = (0.65, 0.7, 0.29), (0.55, 0.82, 0.17), (0.45, 0.8, 0.4), (0.4, 0.85, 0.25)
_COUNTER = (0.07, 0.99, 0.11), (0.27, 0.57, 0.78), (0.2, 0.9, 0.4), (0.8, 0.55, 0.15)
# How channels are shown. Green with magenta is the pair that journals ask for.
_GREEN, _MAGENTA = (0, 1, 0), (1, 0, 1)
_TABLES = _GREEN, _MAGENTA, (1, 0, 0), (0, 0, 1), (0, 1, 1), (1, 1, 0), (1, 1, 1), (0.2, 0.4, 1)


def _light(levels: Array) -> Array:
    """Decode values from 0 to 1."""
    return planes.decoded(np.float32(WHITE * levels.clip(0, 1))) / WHITE


def _stain(densities: Sequence[tuple[float, ...]], rng: Generator) -> Array:
    stain = rng.choice(densities) if rng.random() < 0.88 else any_colour(rng)
    return np.abs(stain + rng.normal(0, 0.06, 3))


def _grainy(cover: Array, rng: Generator) -> Array:
    grain = texture(len(cover), log_uniform(rng, 0.6, 3), rng)
    return np.asarray(cover * np.exp(rng.uniform(0.05, 0.5) * grain))


def _rims(cover: Array, rng: Generator) -> Array:
    return np.abs(cover - blur(cover, log_uniform(rng, 0.7, 3))) * 3


def _fibres(side: int, rng: Generator) -> Array:
    field = blur(texture(side, log_uniform(rng, 2, 14), rng), 1)
    lines = contours(field + rng.normal(0, 0.5), log_uniform(rng, 0.7, 6))
    return lines * np.clip(rng.uniform(0.2, 1.5) + 0.6 * texture(side, 8, rng), 0, 1.5)


def _under_lamp(density: Array, rng: Generator) -> Array:
    """Let light through the stains. A scanner may set its background anywhere up to past white."""
    lamp = np.exp(rng.normal(0, rng.choice([0.01, 0.08]), 3)) * rng.uniform(0.6, 1.35)
    soft = blur(np.float32(np.moveaxis(density, -1, 0)), log_uniform(rng, 0.3, 1.3))
    return np.asarray(lamp * np.exp(-np.moveaxis(soft, 0, -1)))


def _section(photos: Pictures, side: int, rng: Generator) -> Array:
    nuclear, radius = _stain(_NUCLEAR, rng), log_uniform(rng, 1.2, 14)
    field = texture(side, log_uniform(rng, 1.5, 16), rng) + rng.normal(0.7, 0.8)
    tissue = np.clip(field * log_uniform(rng, 1, 10), 0, 1)
    if rng.random() < 0.25:  # fat or lung: thin walls round wide gaps
        tissue = np.maximum(_fibres(side, rng), tissue * (smooth_field(side, rng) > 0.8))
    elif rng.random() < 0.4:
        tissue = tissue * (1 - blobs(side, 4 * radius, 0.3, 1.3, rng).clip(0, 0.5) * 2)
    counter = _stain(_COUNTER, rng) + rng.uniform(0, 0.7) * nuclear
    density = _grainy(tissue, rng)[..., None] * counter * log_uniform(rng, 0.4, 2.5)
    for _ in range(rng.integers(3)):
        fibres = _fibres(side, rng) * tissue * log_uniform(rng, 0.3, 2.5)
        density += fibres[..., None] * _stain(_NUCLEAR + _COUNTER, rng)
    nuclei = blobs(side, radius, log_uniform(rng, 0.02, 0.5), log_uniform(rng, 1, 2.5), rng)
    nuclei = nuclei + rng.uniform(0, 0.7) * _rims(nuclei, rng) * nuclei
    nuclei = _grainy(nuclei, rng) * np.clip(4 * blur(tissue, radius / 2), 0, 1)
    return _under_lamp(density + nuclei[..., None] * nuclear * log_uniform(rng, 1, 5), rng)


def _smear(photos: Pictures, side: int, rng: Generator) -> Array:
    """Return blood or bacteria: small, dark things by themselves on a pale ground."""
    radius, density = log_uniform(rng, 5, 36), np.zeros((side, side, 3))
    if rng.random() < 0.65:
        cells = blobs(side, radius, log_uniform(rng, 0.1, 0.7), 1.1, rng).clip(0, 0.4) / 0.4
        cells *= 1 - rng.uniform(0, 0.9) * blur(cells, radius / 2.5) ** 3
        pink = np.array([0.25, 0.6, 0.45]) + rng.normal(0, 0.12, 3)
        density += cells[..., None] * np.abs(pink) * log_uniform(rng, 0.4, 2)
    for _ in range(rng.integers(1, 4)):
        size, stretch = log_uniform(rng, 1.2, 1.2 * radius), rng.choice([1.1, 1.4, 3.5])
        things = blobs(side, size, log_uniform(rng, 0.002, 0.15), stretch, rng)
        things = _grainy(things, rng) + rng.uniform(0, 0.6) * blur(things, 0.5 * size)
        stain = _stain(_NUCLEAR if rng.random() < 0.75 else _COUNTER, rng)
        density += things[..., None] * stain * log_uniform(rng, 1, 5.5)
    return _under_lamp(density, rng)


def _label(photos: Pictures, cells: Array, rng: Generator) -> Array:
    """Return where one dye sits. Dyes mark different parts of the same cells."""
    side, part = len(cells), rng.integers(7)
    if part == 0:
        return _grainy(_grainy(cells, rng), rng)
    if part == 1:  # an envelope, on the outline or just beyond it
        return _grainy(_rims(planes.maximum(cells, int(rng.integers(4)), 1), rng), rng)
    if part == 2:
        return _fibres(side, rng)
    if part == 3:
        spots = points(side, round(log_uniform(rng, 10, 1500)), 0, rng)[..., 0]
        return spots * (cells + rng.choice([0, 1])) + rng.uniform(0, 0.3) * cells
    if part == 4:
        vesicles = blobs(side, log_uniform(rng, 1.5, 12), log_uniform(rng, 0.02, 0.4), 1.2, rng)
        return vesicles if rng.random() < 0.5 else _rims(vesicles, rng)
    if part == 5:
        return _grainy(foliage(side, rng), rng)
    plane = np.sqrt(crop(photos, side, rng)[..., rng.integers(3)].clip(0))
    return np.maximum(plane - np.quantile(plane, rng.uniform(0, 0.7)), 0)


def _fluorescence(photos: Pictures, side: int, rng: Generator) -> Array:
    cells = blobs(side, log_uniform(rng, 4, 90), log_uniform(rng, 0.05, 0.6), 1.3, rng)
    tables = rng.permutation(_TABLES)[: rng.integers(2, 5)]
    if rng.random() < 0.45:
        tables = np.array([_GREEN, _MAGENTA, *tables[3:]])
    levels, dye = np.zeros((side, side, 3)), np.zeros((side, side))
    sigma, noise = log_uniform(rng, 0.4, 2.2), log_uniform(rng, 0.005, 0.2)
    for table in rng.permutation(tables):
        shared = dye * rng.uniform(0, 0.8) * (rng.random() < 0.3)
        dye = blur(np.float32(_label(photos, cells, rng)), sigma).clip(0)
        dye = dye / (np.quantile(dye, 0.995) + 0.05 * dye.max() + 1e-6) + shared
        shown = dye * log_uniform(rng, 0.4, 1.8) + rng.uniform(0, 0.25) * blur(np.float32(dye), 8)
        shown += noise * np.sqrt(shown.clip(0) + 0.02) * rng.standard_normal(dye.shape)
        levels += shown[..., None] * table
    if rng.random() < 0.2:  # a scale bar, or a label
        levels = blend(levels, strokes(side, 2, rng), np.ones(3))
    return _light(levels)


def _figure(photos: Pictures, side: int, rng: Generator) -> Array:
    """Return a plot or a map: thin lines, markers and false colour, with black print."""
    paper = rng.choice([1, 1, 0.92, 0.05])
    levels = np.full((side, side, 3), paper)
    if rng.random() < 0.45:
        field = texture(side, log_uniform(rng, 1, 25), rng)
        if rng.random() < 0.4:
            field = np.round(field * rng.uniform(0.5, 3))
        stops = np.sqrt([any_colour(rng) * rng.uniform(0.1, 1) for _ in range(rng.integers(3, 7))])
        places = np.linspace(field.min(), field.max() + 1e-3, len(stops))
        shown = np.dstack([np.interp(field, places, channel) for channel in stops.T])
        levels = blend(levels, np.float32(smooth_field(side, rng) > rng.normal(-0.5)), shown)
    for _ in range(rng.integers(1, 6)):
        ink = (violet(rng) if rng.random() < 0.4 else any_colour(rng)) * rng.uniform(0.4, 1)
        if (kind := rng.integers(4)) == 0:
            cover = blobs(side, log_uniform(rng, 1, 6), log_uniform(rng, 0.003, 0.1), 1, rng)
        elif kind == 1:
            cover = strokes(side, 3, rng)
        else:
            field = blur(texture(side, log_uniform(rng, 2, 30), rng), 1)
            field = field + np.linspace(-1, 1, side) * rng.uniform(0, 20) + rng.normal()
            cover = contours(field, log_uniform(rng, 0.7, 4))
        levels = blend(levels, cover, ink)
    if rng.random() < 0.6:
        print_ = marks(side, rng) * (smooth_field(side, rng) > 0.3)
        levels = blend(levels, print_, np.full(3, float(paper < 0.5)))
    return _light(levels)


def restained(pictures: Pictures, side: int, rng: Generator) -> Array:
    """Return part of a real picture, as other dyes, amounts or exposures would have left it."""
    light = crop(pictures, side, rng, (0.45, 1.5)).clip(0)
    if rng.random() < 0.3:
        light = light[..., rng.permutation(3)]
    if rng.random() < 0.6:  # stains add up in optical density
        mix = np.eye(3) * log_uniform(rng, 0.6, 1.8) + rng.normal(0, 0.09, (3, 3))
        light = np.exp(np.log(light + 0.003) @ mix) - 0.003
    background = np.quantile(light.min(axis=-1), 0.9)
    if background > 0.4 and rng.random() < 0.45:
        return np.float32(light * rng.uniform(1, 1.3) / background)
    return np.float32(light * log_uniform(rng, 0.7, 1.6))


_KINDS: dict[Callable[[Pictures, int, Generator], Array], float] = {
    _section: 0.27,
    _smear: 0.25,
    _fluorescence: 0.35,
    _figure: 0.13,
}


def make_specimen(photos: Pictures, side: int, rng: Generator) -> Array:
    """Return light with white at 1."""
    make = list(_KINDS)[rng.choice(len(_KINDS), p=list(_KINDS.values()))]
    return np.float32(make(photos, side, rng))
