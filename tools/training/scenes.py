"""Scenes in linear light, made from ordinary photographs.

A folder of photographs has few of the things that decide whether a correction is any good: light
far past white, twigs against the sky, and true colour that looks like a fringe. This adds them.
"""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from chromab._shared import planes
from chromab._shared.images import WHITE, Array
from chromab.simulate._lens import log_uniform

Generator = np.random.Generator


def _blur(plane: Array, sigma: float) -> Array:
    return planes.blur(plane, sigma, 1)


def _crop(photos: Sequence[Image.Image], side: int, rng: Generator) -> Array:
    photo = photos[rng.integers(len(photos))]
    span = min(side * log_uniform(rng, 0.4, 2.2), *photo.size)
    left, top = rng.uniform(0, np.subtract(photo.size, span))
    crop = photo.resize(
        (side, side), Image.Resampling.LANCZOS, (left, top, left + span, top + span)
    )
    return np.rot90(planes.decoded(np.asarray(crop)) / WHITE, rng.integers(4)).copy()


def _recolour(light: Array, rng: Generator) -> Array:
    if rng.random() < 0.25:  # then purple is as common as any other true colour
        light = light[..., rng.permutation(3)]
    grey = light.mean(axis=-1, keepdims=True)
    if rng.random() < 0.3:
        light = grey + rng.uniform(0.2, 1) * (light - grey)
    return light * np.float32(np.exp(rng.normal(0, 0.07, 3)))


def _smooth_field(side: int, rng: Generator) -> Array:
    coarse = Image.fromarray(rng.standard_normal(rng.integers(2, 5, 2), np.float32))
    return np.asarray(coarse.resize((side, side), Image.Resampling.BICUBIC))


def _colour(rng: Generator) -> Array:
    colour = rng.uniform(0.1, 1, 3) ** 3
    return np.float32(colour / colour.max())


def _daylight(rng: Generator) -> Array:
    """Return a colour between a blue sky's and a lamp's; most often nearly white."""
    warmth = rng.choice([0.1, 0.8], p=[0.55, 0.45]) * rng.normal(-0.4, 0.8)
    colour = np.exp(warmth * np.array([0.8, 0, -0.7]) + rng.normal(0, 0.03, 3))
    return np.float32(colour / colour[1])


def _expand_highlights(light: Array, rng: Generator) -> Array:
    """Give back the brightness that the photograph's own tone curve took."""
    brightness = _blur(light.mean(axis=-1), 0.6)
    start = np.quantile(brightness, 1 - log_uniform(rng, 0.003, 0.3)) + 1e-3
    rise = np.clip((brightness / start - 1) / log_uniform(rng, 0.05, 0.6) + 0.5, 0, 1)
    return light * (1 + log_uniform(rng, 1, 25) * rise**2)[..., None]


def _strokes(side: int, count: int, rng: Generator) -> Array:
    """Return the cover of some lines, arcs, boxes and lettering."""
    canvas = Image.new("L", (2 * side, 2 * side))
    draw = ImageDraw.Draw(canvas)
    for _ in range(count):
        start = rng.uniform(0, 2 * side, 2)
        end = start + rng.normal(0, side * log_uniform(rng, 0.1, 1.5), 2)
        box = [*np.minimum(start, end), *np.maximum(start, end)]
        width, kind = round(log_uniform(rng, 2, 22)), rng.integers(6)
        if kind < 3:
            draw.line([*start, *end], 255, width)
        elif kind == 3:
            draw.arc(box, *rng.uniform(0, 360, 2), 255, width)
        elif kind == 4:
            draw.rectangle(box, 255 if rng.random() < 0.4 else None, 255, width)
        else:
            text = "".join(map(chr, rng.integers(48, 123, 7)))
            draw.text(tuple(start), text, 255, font_size=int(rng.integers(20, 120)))
    return np.asarray(canvas.reduce(2), np.float32) / WHITE


def _openings(other: Array, rng: Generator, least: float = 0.02) -> Array:
    """Return where something bright shows: the shapes of another photograph, or of foliage."""
    side = len(other)
    if rng.random() < 0.5:
        field = _blur(np.sqrt(other.mean(axis=-1)), rng.uniform(0.4, 1.5))
    else:
        noise = rng.standard_normal((side, side), np.float32)
        field = sum(s ** rng.uniform(0.8, 1.6) * _blur(noise, s) for s in (1, 2.5, 6, 14))
        field = field / field.std() + rng.uniform(0, 1.5) * _smooth_field(side, rng)
    field = field - np.quantile(field, 1 - log_uniform(rng, least, 0.6))
    slope = np.hypot(*np.gradient(field)) + 1e-4
    cover = np.clip(0.5 + field / slope / log_uniform(rng, 0.7, 3), 0, 1)
    return cover * (1 - _strokes(side, rng.integers(6), rng))


def _points(side: int, rng: Generator) -> Array:
    """Return stars, or glints."""
    count = round(log_uniform(rng, 3, 150))
    points = np.zeros((3, side, side), np.float32)
    tint = 0.5 * (rng.random() < 0.25) + 0.04
    flux = np.minimum(rng.pareto(1, count) + 0.3, 100) * np.exp(rng.normal(0, tint, (3, count)))
    points[:, *rng.integers(side, size=(2, count))] = flux
    sigma = log_uniform(rng, 0.4, 2.5)
    return np.moveaxis(_blur(points, sigma), 0, -1) * sigma**2 * log_uniform(rng, 1, 12)


def _blend(light: Array, cover: Array, over: Array) -> Array:
    return light + cover[..., None] * (over - light)


def _dye(light: Array, other: Array, rng: Generator) -> Array:
    """Dye some shapes, most often pink, purple or blue, and make them glossy."""
    colour = _colour(rng)
    if rng.random() < 0.7:
        red, blue = rng.permutation([1, rng.uniform(0.3, 1)])
        colour = np.float32([red, min(red, blue) * rng.uniform(0.1, 0.8), blue])
    grey = light.mean(axis=-1, keepdims=True)
    gloss = _expand_highlights(grey, rng) - grey
    shine = colour + rng.uniform(0, 1) * (1 - colour)
    dyed = grey * colour * log_uniform(rng, 0.7, 3) + gloss * shine * (rng.random() < 0.7)
    return _blend(light, _openings(other, rng, 0.1), dyed)


def make_scene(photos: Sequence[Image.Image], side: int, rng: Generator) -> tuple[Array, Array]:
    """Return light with white at 1, and its depth from -1 to 1."""
    light = _recolour(_crop(photos, side, rng), rng) * log_uniform(rng, 0.6, 1.5)
    if rng.random() < 0.22:
        light = _dye(light, light if rng.random() < 0.6 else _crop(photos, side, rng), rng)
    kind = rng.choice(["plain", "highlights", "backlit", "night"], p=[0.3, 0.32, 0.3, 0.08])
    if kind == "highlights":
        light = _expand_highlights(light * log_uniform(rng, 0.4, 1), rng)
    elif kind == "backlit":
        sky = _daylight(rng) * log_uniform(rng, 0.4, 20)
        sky = sky * np.exp(rng.uniform(0, 0.7) * _smooth_field(side, rng))[..., None]
        cover = _openings(_crop(photos, side, rng), rng)
        light = _blend(light * log_uniform(rng, 0.05, 1), cover, sky)
    elif kind == "night":
        light *= log_uniform(rng, 0.01, 0.3)
    if kind == "night" or rng.random() < 0.15:
        light += _points(side, rng)
    if rng.random() < 0.2:  # paint, print and wire
        for _ in range(rng.integers(1, 4)):
            paint = _colour(rng) if rng.random() < 0.7 else np.ones(3, np.float32)
            light = _blend(light, _strokes(side, 3, rng), paint * log_uniform(rng, 0.03, 1))
    if rng.random() < (0.4 if kind == "night" else 0.03):  # neon, whose glow is true colour
        tube = _strokes(side, 3, rng)
        glow = tube + rng.uniform(0, 0.3) * _blur(tube, log_uniform(rng, 3, 20))
        light += glow[..., None] * (_colour(rng) + 0.02) * log_uniform(rng, 1, 12)
    depth = np.tanh(rng.uniform(0, 2) * _smooth_field(side, rng) + rng.normal(0, 0.7))
    return light.astype(np.float32), depth
