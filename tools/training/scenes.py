"""Scenes in linear light, made from ordinary photographs.

A folder of photographs has few of the things that decide whether a correction is any good: light
far past white, twigs against the sky, and true colour that looks like a fringe. This adds them.
"""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from chromab._kernels import planes
from chromab._shared.images import WHITE, Array
from chromab.simulate._lens import log_uniform

Generator = np.random.Generator


def _blur(plane: Array, sigma: float) -> Array:
    return planes.blur(plane, sigma, 1)


def _crop(photos: Sequence[Image.Image], side: int, rng: Generator) -> Array:
    photo = photos[rng.integers(len(photos))]
    span = min(side * log_uniform(rng, 0.4, 2.6), *photo.size)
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


def smooth_field(side: int, rng: Generator) -> Array:
    coarse = Image.fromarray(rng.standard_normal(rng.integers(2, 5, 2), np.float32))
    return np.asarray(coarse.resize((side, side), Image.Resampling.BICUBIC))


def _colour(rng: Generator) -> Array:
    colour = rng.uniform(0.1, 1, 3) ** 3
    return np.float32(colour / colour.max())


def _violet(rng: Generator) -> Array:
    """Return a pink, purple or blue, which is most easily taken for a fringe."""
    red, blue = rng.permutation([1, rng.uniform(0.15, 1)])
    return np.float32([red, min(red, blue) * rng.uniform(0.1, 0.9), blue])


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
        field = field / field.std() + rng.uniform(0, 1.5) * smooth_field(side, rng)
    field = field - np.quantile(field, 1 - log_uniform(rng, least, 0.6))
    slope = np.hypot(*np.gradient(field)) + 1e-4
    cover = np.clip(0.5 + field / slope / log_uniform(rng, 0.7, 3), 0, 1)
    return cover * (1 - _strokes(side, rng.integers(6), rng))


def _points(side: int, count: int, tint: float, rng: Generator) -> Array:
    """Return stars, or glints."""
    points = np.zeros((3, side, side), np.float32)
    flux = np.minimum(rng.pareto(1, count) + 0.3, 100) * np.exp(rng.normal(0, tint, (3, count)))
    points[:, *rng.integers(side, size=(2, count))] = flux
    sigma = log_uniform(rng, 0.4, 2.5 if count < 150 else 1.2)
    return np.moveaxis(_blur(points, sigma), 0, -1) * sigma**2 * log_uniform(rng, 1, 12)


def _blend(light: Array, cover: Array, over: Array) -> Array:
    return light + cover[..., None] * (over - light)


def _dye(light: Array, other: Array, rng: Generator) -> Array:
    """Dye some shapes, most often pink, purple or blue, and make them glossy."""
    colour = _violet(rng) if rng.random() < 0.7 else _colour(rng)
    grey = light.mean(axis=-1, keepdims=True)
    gloss = _expand_highlights(grey, rng) - grey
    shine = colour + rng.uniform(0, 1) * (1 - colour)
    dyed = grey * colour * log_uniform(rng, 0.7, 3) + gloss * shine * (rng.random() < 0.7)
    return _blend(light, _openings(other, rng, 0.1), dyed)


def _foliage(side: int, rng: Generator) -> Array:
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


def _marks(side: int, rng: Generator) -> Array:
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


def _flat_colours(side: int, rng: Generator) -> Array:
    """Return print, a chart or a drawing: shapes of even colour, with or without an outline."""
    colourful = rng.choice([0.1, 0.8])

    def ink(low: float, high: float) -> Array:
        hue = _colour(rng) if rng.random() < colourful else _daylight(rng) ** 0.3
        return np.asarray(hue * log_uniform(rng, low, high))

    tones = [(0.3, 1.2), (0.005, 0.1)][:: rng.choice([1, -1])]
    light = ink(*tones[0]) * np.exp(0.15 * smooth_field(side, rng))[..., None]
    for layer in range(rng.integers(1, 5)):
        cover = _marks(side, rng) if layer == 0 else _strokes(side, 2, rng)
        if layer and rng.random() < 0.3:
            light = _blend(light, planes.maximum(cover, int(rng.integers(1, 4)), 1), ink(0.02, 0.6))
        light = _blend(light, cover, ink(*tones[1] if layer == 0 else (0.02, 1)))
    return light


def _neon(side: int, rng: Generator) -> Array:
    """Return tubes that burn out, and glow in their own colour."""
    light = np.zeros((side, side, 3), np.float32)
    for _ in range(rng.integers(1, 4)):
        tube = _strokes(side, int(rng.integers(1, 3)), rng)
        if rng.random() < 0.5:  # bent into a line or an outline
            field = smooth_field(side, rng) + rng.normal(0, 0.3)
            away = np.abs(field) / (np.hypot(*np.gradient(field)) + 1e-4)
            tube = np.clip(log_uniform(rng, 1, 4) - away, 0, 1) * (smooth_field(side, rng) > -0.3)
        glow = tube + rng.uniform(0, 0.3) * _blur(tube, log_uniform(rng, 3, 16))
        colour = _colour(rng) if rng.random() < 0.4 else _violet(rng)
        light += glow[..., None] * (colour + rng.uniform(0.01, 0.1)) * log_uniform(rng, 1, 20)
    return light


def _leaves(light: Array, rng: Generator) -> Array:
    """Keep a picture's texture, and make it dark and more or less green."""
    green = np.float32(np.exp(rng.normal((-0.3, 0, -1), 0.25))) ** rng.uniform(0, 1.6)
    grey = light.mean(axis=-1, keepdims=True)
    return (grey + rng.uniform(0, 0.4) * (light - grey) + 0.1) * green * log_uniform(rng, 0.03, 0.9)


def _backlit(light: Array, other: Array, rng: Generator) -> Array:
    side = len(light)
    sky = _daylight(rng) * log_uniform(rng, 0.4, 9)
    sky = sky * np.exp(rng.uniform(0, 0.7) * smooth_field(side, rng))[..., None]
    if rng.random() < 0.5:
        return _blend(light * log_uniform(rng, 0.05, 1), _openings(other, rng), sky)
    gaps = (1 - _foliage(side, rng)) * (1 - _foliage(side, rng) * (rng.random() < 0.5))
    return _blend(_leaves(light, rng), gaps, sky)


def _sparkle(light: Array, rng: Generator) -> Array:
    """Add dense, tiny highlights: the sun on water, or the sky through a far canopy."""
    side = len(light)
    if rng.random() < 0.45:
        glints = _points(side, round(log_uniform(rng, 150, 4000)), 0.02, rng)
        glints *= log_uniform(rng, 1, 12)
        return light * log_uniform(rng, 0.1, 0.8) + glints * _openings(light, rng, 0.3)[..., None]
    noise = rng.standard_normal((side, side), np.float32)
    field = sum(s ** rng.uniform(0.5, 1) * _blur(noise, s) for s in (rng.uniform(0.7, 1.5), 3, 9))
    field = field / field.std() + rng.uniform(0, 1) * smooth_field(side, rng)
    gaps = np.clip(0.5 + 3 * (field - np.quantile(field, rng.uniform(0.45, 0.93))), 0, 1)
    leaves = _leaves(light, rng) * log_uniform(rng, 0.2, 1)
    return _blend(leaves, gaps, _daylight(rng) ** 0.5 * log_uniform(rng, 1.2, 8))


def _printed(light: Array, other: Array, rng: Generator) -> Array:
    """Put something pale with a coloured pattern in the scene: cloth, a sign, petals or glass."""
    side = len(light)
    ink = _violet(rng) if rng.random() < 0.7 else _colour(rng)
    pattern = rng.integers(4)
    if pattern < 2:  # stripes that fold
        rows, cols = np.indices((side, side), np.float32)
        angle, period = rng.uniform(0, np.pi), log_uniform(rng, 5, 50)
        phase = (
            rows * np.cos(angle)
            + cols * np.sin(angle)
            + 25 * rng.random() * smooth_field(side, rng)
        )
        wave = np.sin(2 * np.pi * phase / period) + rng.uniform(-0.6, 0.6)
        cover = np.clip(0.5 + wave * period / log_uniform(rng, 4, 15), 0, 1)
    else:
        cover = _marks(side, rng) if pattern == 2 else 1 - _openings(other, rng, 0.2)
    grey = other.mean(axis=-1, keepdims=True)
    shade = ((grey + 0.05) / (grey.mean() + 0.05)) ** rng.uniform(0, 0.6)
    shade = shade * np.exp(rng.normal(0, rng.uniform(0, 0.2), grey.shape))
    paper = (ink ** rng.uniform(0, 0.25) * log_uniform(rng, 0.3, 1.6)) * np.ones_like(light)
    thing = _blend(paper, cover, ink * log_uniform(rng, 0.08, 0.8)) * shade
    extent = np.clip(40 * (smooth_field(side, rng) + rng.normal(0.2, 0.4)), 0, 1)
    return _blend(light, extent, thing)


def _orbs(light: Array, rng: Generator) -> Array:
    """Keep one or two round parts, against a night sky or a dark ground."""
    side = len(light)
    cover = np.zeros((side, side), np.float32)
    for _ in range(rng.integers(1, 3)):
        radius, bearing = log_uniform(rng, 15, 300), rng.uniform(0, 2 * np.pi)
        center = rng.uniform(0.2, 0.8, 2) * side + 0.8 * radius * np.sin(
            [bearing, bearing + np.pi / 2]
        )
        cover += np.clip(
            radius - np.hypot(*(np.indices((side, side)) - center[:, None, None])), 0, 1
        )
    grey = light.mean(axis=-1, keepdims=True)
    ground = ((grey + 0.05) / (grey.mean() + 0.05)) ** rng.uniform(0.1, 0.7) * _daylight(rng) ** 0.6
    sky = _daylight(rng) * log_uniform(rng, 0.0005, 0.05) * np.ones_like(light)
    return _blend(sky, cover.clip(0, 1), ground * log_uniform(rng, 0.15, 1))


_KINDS = {"plain": 0.24, "highlights": 0.18, "backlit": 0.19, "flat": 0.08, "night": 0.05}
_KINDS |= {"sparkle": 0.09, "printed": 0.09, "neon": 0.05, "orbs": 0.03}


def make_scene(photos: Sequence[Image.Image], side: int, rng: Generator) -> tuple[Array, str]:
    """Return light with white at 1, and the kind of scene."""
    kind = str(rng.choice(list(_KINDS), p=list(_KINDS.values())))
    if kind == "flat":
        return _flat_colours(side, rng).astype(np.float32), kind
    light = _recolour(_crop(photos, side, rng), rng) * log_uniform(rng, 0.6, 1.5)
    if rng.random() < 0.16:
        light = _dye(light, light if rng.random() < 0.6 else _crop(photos, side, rng), rng)
    if kind == "highlights":
        light = _expand_highlights(light * log_uniform(rng, 0.4, 1), rng)
    elif kind == "backlit":
        light = _backlit(light, _crop(photos, side, rng), rng)
    elif kind == "printed":
        light = _printed(light, _crop(photos, side, rng), rng)
    elif kind == "orbs":
        light = _orbs(light, rng)
    elif kind in ("night", "neon"):
        light *= log_uniform(rng, 0.005, 0.3)
    elif kind == "sparkle":
        light = _sparkle(light, rng)
    if kind == "night" or rng.random() < 0.12:  # out of focus, these are discs of bokeh
        tint = 0.5 * (rng.random() < 0.25) + 0.04
        light += _points(side, round(log_uniform(rng, 3, 150)), tint, rng)
    if rng.random() < 0.15:  # paint and wire
        for _ in range(rng.integers(1, 4)):
            paint = _colour(rng) if rng.random() < 0.7 else np.ones(3, np.float32)
            light = _blend(light, _strokes(side, 3, rng), paint * log_uniform(rng, 0.03, 1))
    if kind == "neon" or rng.random() < (0.3 if kind == "night" else 0.02):
        light += _neon(side, rng)
    return light.astype(np.float32), kind
