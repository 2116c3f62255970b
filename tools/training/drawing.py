"""The shapes, textures and colours that scenes are made of."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from chromab._kernels import planes
from chromab._shared.geometry import Pair
from chromab._shared.images import WHITE, Array
from chromab.simulate._lens import log_uniform

Generator = np.random.Generator


def blur(plane: Array, sigma: float) -> Array:
    return planes.blur(plane, sigma, 1)


def crop(
    photos: Sequence[Image.Image], side: int, rng: Generator, scales: Pair = (0.4, 2.6)
) -> Array:
    """Return the light in a part of one picture, at some scale."""
    photo = photos[rng.integers(len(photos))]
    span = min(side * log_uniform(rng, *scales), *photo.size)
    left, top = rng.uniform(0, np.subtract(photo.size, span))
    part = photo.resize(
        (side, side), Image.Resampling.LANCZOS, (left, top, left + span, top + span)
    )
    return np.rot90(planes.decoded(np.asarray(part)) / WHITE, rng.integers(4)).copy()


def smooth_field(side: int, rng: Generator) -> Array:
    coarse = Image.fromarray(rng.standard_normal(rng.integers(2, 5, 2), np.float32))
    return np.asarray(coarse.resize((side, side), Image.Resampling.BICUBIC))


def any_colour(rng: Generator) -> Array:
    colour = rng.uniform(0.1, 1, 3) ** 3
    return np.float32(colour / colour.max())


def violet(rng: Generator) -> Array:
    """Return a pink, purple or blue, which is most easily taken for a fringe."""
    red, blue = rng.permutation([1, rng.uniform(0.15, 1)])
    return np.float32([red, min(red, blue) * rng.uniform(0.1, 0.9), blue])


def strokes(side: int, count: int, rng: Generator) -> Array:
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


def points(side: int, count: int, tint: float, rng: Generator) -> Array:
    """Return stars, or glints."""
    stars = np.zeros((3, side, side), np.float32)
    flux = np.minimum(rng.pareto(1, count) + 0.3, 100) * np.exp(rng.normal(0, tint, (3, count)))
    stars[:, *rng.integers(side, size=(2, count))] = flux
    sigma = log_uniform(rng, 0.4, 2.5 if count < 150 else 1.2)
    return np.moveaxis(blur(stars, sigma), 0, -1) * sigma**2 * log_uniform(rng, 1, 12)


def blend(light: Array, cover: Array, over: Array) -> Array:
    return light + cover[..., None] * (over - light)


def foliage(side: int, rng: Generator) -> Array:
    """Return the cover of twigs and leaves."""
    canvas = Image.new("L", (2 * side, 2 * side))
    draw, size = ImageDraw.Draw(canvas), log_uniform(rng, 4, 30)
    leafy = rng.random() < 0.6
    for _ in range(round(log_uniform(rng, 100, 700) / size) + 2):
        bearings = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.35, 10).cumsum()
        steps = (20 + size) * np.column_stack([np.cos(bearings), np.sin(bearings)])
        path = rng.uniform(0, 2 * side, 2) + steps.cumsum(axis=0)
        draw.line(path.ravel().tolist(), 255, round(log_uniform(rng, 1, 1.5 * size)), "curve")
        for place in path[:: 1 if leafy else 11] + rng.normal(0, size, (10 if leafy else 1, 2)):
            reach = size * rng.uniform(0.3, 1.2, 2)
            draw.ellipse([*(place - reach), *(place + reach)], 255)
    return np.asarray(canvas.reduce(2), np.float32) / WHITE


def marks(side: int, rng: Generator) -> Array:
    """Return the cover of print: lines of text, or a grid of dots or patches."""
    canvas = Image.new("L", (3 * side, 3 * side))
    draw, pitch = ImageDraw.Draw(canvas), round(log_uniform(rng, 25, 260))
    kind, size = rng.integers(4), pitch * rng.uniform(0.3, 0.85)
    for top in range(int(rng.integers(pitch)) - pitch, 3 * side, pitch):
        if kind < 2 and rng.random() < 0.7:
            text = "".join(map(chr, rng.integers(48, 123, rng.integers(1, 2 + 1500 // pitch))))
            draw.text((rng.uniform(0, side), top), text, 255, font_size=round(size) + 6)
        for left in range(0, 3 * side if kind > 1 else 0, pitch):
            (draw.ellipse if kind == 2 else draw.rectangle)(
                [left, top, left + size, top + size], 255
            )
    turned = canvas.rotate(rng.normal(0, rng.choice([2, 30])), Image.Resampling.BILINEAR)
    return np.asarray(turned.reduce(3), np.float32) / WHITE


def texture(side: int, size: float, rng: Generator) -> Array:
    """Return noise with a standard deviation of 1, in grains of about this size and larger."""
    noise = rng.standard_normal((side, side), np.float32)
    field = sum(k ** rng.uniform(0, 1.2) * blur(noise, min(k * size, 40)) for k in (1, 2.5, 6))
    return np.asarray((field - field.mean()) / field.std())


def contours(field: Array, width: float) -> Array:
    """Return the cover of lines along which a field is zero."""
    away = np.abs(field) / (np.hypot(*np.gradient(field)) + 1e-6)
    return np.asarray(np.clip(width / 2 + 0.5 - away, 0, min(width, 1)))


def blobs(side: int, radius: float, share: float, stretch: float, rng: Generator) -> Array:
    """Return the cover of uneven ovals that fill about a `share` of the square, some in clumps."""
    canvas = Image.new("L", (2 * side, 2 * side))
    draw, turns = ImageDraw.Draw(canvas), np.linspace(0, 2 * np.pi, 20, endpoint=False)
    count = min(round(share * side**2 / (np.pi * radius**2 * stretch)) + 1, 900)
    places = rng.uniform(0, side, (count, 2)) @ (1, 1j)
    if rng.random() < 0.4:
        scatter = rng.normal(0, 3 * radius, (count, 2)) @ (1, 1j)
        places = rng.choice(places[: count // 6 + 1], count) + scatter
    lobes = rng.integers(2, 6, (count, 1)) * turns + rng.uniform(0, 7, (count, 1))
    outlines = (stretch * np.cos(turns) + 1j * np.sin(turns)) * (
        1 + rng.uniform(0, 0.25) * np.sin(lobes)
    )
    sizes = radius * np.exp(rng.normal(0, 0.2, count) + 1j * rng.uniform(0, 7, count))
    faintest = rng.uniform(0.4, 1)
    for outline in 2 * (places[:, None] + sizes[:, None] * outlines):
        draw.polygon(outline.view(float).tolist(), round(255 * rng.uniform(faintest, 1)))
    return np.asarray(canvas.reduce(2), np.float32) / WHITE
