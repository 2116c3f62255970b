"""Scenes in linear light, made from ordinary photographs.

A folder of photographs has few of the things that decide whether a correction is any good: light
far past white, twigs against the sky, and true colour that looks like a fringe. This adds them.
"""

from collections.abc import Sequence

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
    violet,
)
from PIL import Image

from chromab._kernels import planes
from chromab._shared.images import Array
from chromab.simulate._lens import log_uniform


def _recolour(light: Array, rng: Generator) -> Array:
    if rng.random() < 0.25:  # then purple is as common as any other true colour
        light = light[..., rng.permutation(3)]
    grey = light.mean(axis=-1, keepdims=True)
    if rng.random() < 0.3:
        light = grey + rng.uniform(0.2, 1) * (light - grey)
    return light * np.float32(np.exp(rng.normal(0, 0.07, 3)))


def _daylight(rng: Generator) -> Array:
    """Return a colour between a blue sky's and a lamp's; most often nearly white."""
    warmth = rng.choice([0.1, 0.8], p=[0.55, 0.45]) * rng.normal(-0.4, 0.8)
    colour = np.exp(warmth * np.array([0.8, 0, -0.7]) + rng.normal(0, 0.03, 3))
    return np.float32(colour / colour[1])


def _expand_highlights(light: Array, rng: Generator) -> Array:
    """Give back the brightness that the photograph's own tone curve took."""
    brightness = blur(light.mean(axis=-1), 0.6)
    start = np.quantile(brightness, 1 - log_uniform(rng, 0.003, 0.3)) + 1e-3
    rise = np.clip((brightness / start - 1) / log_uniform(rng, 0.05, 0.6) + 0.5, 0, 1)
    return light * (1 + log_uniform(rng, 1, 25) * rise**2)[..., None]


def _openings(other: Array, rng: Generator, least: float = 0.02) -> Array:
    """Return where something bright shows: the shapes of another photograph, or of foliage."""
    side = len(other)
    if rng.random() < 0.5:
        field = blur(np.sqrt(other.mean(axis=-1)), rng.uniform(0.4, 1.5))
    else:
        noise = rng.standard_normal((side, side), np.float32)
        field = sum(s ** rng.uniform(0.8, 1.6) * blur(noise, s) for s in (1, 2.5, 6, 14))
        field = field / field.std() + rng.uniform(0, 1.5) * smooth_field(side, rng)
    field = field - np.quantile(field, 1 - log_uniform(rng, least, 0.6))
    slope = np.hypot(*np.gradient(field)) + 1e-4
    cover = np.clip(0.5 + field / slope / log_uniform(rng, 0.7, 3), 0, 1)
    return cover * (1 - strokes(side, rng.integers(6), rng))


def _dye(light: Array, other: Array, rng: Generator) -> Array:
    """Dye some shapes, most often pink, purple or blue, and make them glossy."""
    colour = violet(rng) if rng.random() < 0.7 else any_colour(rng)
    grey = light.mean(axis=-1, keepdims=True)
    gloss = _expand_highlights(grey, rng) - grey
    shine = colour + rng.uniform(0, 1) * (1 - colour)
    dyed = grey * colour * log_uniform(rng, 0.7, 3) + gloss * shine * (rng.random() < 0.7)
    return blend(light, _openings(other, rng, 0.1), dyed)


def _flat_colours(side: int, rng: Generator) -> Array:
    """Return print, a chart or a drawing: shapes of even colour, with or without an outline."""
    colourful = rng.choice([0.1, 0.8])

    def ink(low: float, high: float) -> Array:
        hue = any_colour(rng) if rng.random() < colourful else _daylight(rng) ** 0.3
        return np.asarray(hue * log_uniform(rng, low, high))

    tones = [(0.3, 1.2), (0.005, 0.1)][:: rng.choice([1, -1])]
    light = ink(*tones[0]) * np.exp(0.15 * smooth_field(side, rng))[..., None]
    for layer in range(rng.integers(1, 5)):
        cover = marks(side, rng) if layer == 0 else strokes(side, 2, rng)
        if layer and rng.random() < 0.3:
            light = blend(light, planes.maximum(cover, int(rng.integers(1, 4)), 1), ink(0.02, 0.6))
        light = blend(light, cover, ink(*tones[1] if layer == 0 else (0.02, 1)))
    return light


def _neon(side: int, rng: Generator) -> Array:
    """Return tubes that burn out, and glow in their own colour."""
    light = np.zeros((side, side, 3), np.float32)
    for _ in range(rng.integers(1, 4)):
        tube = strokes(side, int(rng.integers(1, 3)), rng)
        if rng.random() < 0.5:  # bent into a line or an outline
            field = smooth_field(side, rng) + rng.normal(0, 0.3)
            tube = contours(field, log_uniform(rng, 1, 7)) * (smooth_field(side, rng) > -0.3)
        glow = tube + rng.uniform(0, 0.3) * blur(tube, log_uniform(rng, 3, 16))
        colour = any_colour(rng) if rng.random() < 0.4 else violet(rng)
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
        return blend(light * log_uniform(rng, 0.05, 1), _openings(other, rng), sky)
    gaps = (1 - foliage(side, rng)) * (1 - foliage(side, rng) * (rng.random() < 0.5))
    return blend(_leaves(light, rng), gaps, sky)


def _sparkle(light: Array, rng: Generator) -> Array:
    """Add dense, tiny highlights: the sun on water, or the sky through a far canopy."""
    side = len(light)
    if rng.random() < 0.45:
        glints = points(side, round(log_uniform(rng, 150, 4000)), 0.02, rng)
        glints *= log_uniform(rng, 1, 12)
        return light * log_uniform(rng, 0.1, 0.8) + glints * _openings(light, rng, 0.3)[..., None]
    noise = rng.standard_normal((side, side), np.float32)
    field = sum(s ** rng.uniform(0.5, 1) * blur(noise, s) for s in (rng.uniform(0.7, 1.5), 3, 9))
    field = field / field.std() + rng.uniform(0, 1) * smooth_field(side, rng)
    gaps = np.clip(0.5 + 3 * (field - np.quantile(field, rng.uniform(0.45, 0.93))), 0, 1)
    leaves = _leaves(light, rng) * log_uniform(rng, 0.2, 1)
    return blend(leaves, gaps, _daylight(rng) ** 0.5 * log_uniform(rng, 1.2, 8))


def _printed(light: Array, other: Array, rng: Generator) -> Array:
    """Put something pale with a coloured pattern in the scene: cloth, a sign, petals or glass."""
    side = len(light)
    ink = violet(rng) if rng.random() < 0.7 else any_colour(rng)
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
        cover = marks(side, rng) if pattern == 2 else 1 - _openings(other, rng, 0.2)
    grey = other.mean(axis=-1, keepdims=True)
    shade = ((grey + 0.05) / (grey.mean() + 0.05)) ** rng.uniform(0, 0.6)
    shade = shade * np.exp(rng.normal(0, rng.uniform(0, 0.2), grey.shape))
    paper = (ink ** rng.uniform(0, 0.25) * log_uniform(rng, 0.3, 1.6)) * np.ones_like(light)
    thing = blend(paper, cover, ink * log_uniform(rng, 0.08, 0.8)) * shade
    extent = np.clip(40 * (smooth_field(side, rng) + rng.normal(0.2, 0.4)), 0, 1)
    return blend(light, extent, thing)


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
    return blend(sky, cover.clip(0, 1), ground * log_uniform(rng, 0.15, 1))


def _metal(light: Array, rng: Generator) -> Array:
    """Return something dark and nearly grey, with bright streaks or lettering."""
    side, grey = len(light), light.mean(axis=-1, keepdims=True)
    light = (grey + rng.uniform(0, 0.3) * (light - grey)) * log_uniform(rng, 0.03, 0.7)
    field = smooth_field(side, rng)
    for _ in range(rng.integers(1, 5)):
        if rng.random() < 0.3:
            cover = marks(side, rng) if rng.random() < 0.5 else strokes(side, 4, rng)
        else:  # reflections run side by side, along the shape of the thing
            near = field + rng.normal(0, 0.4) + rng.uniform(0, 0.2) * smooth_field(side, rng)
            near = np.sin(log_uniform(rng, 1, 14) * near)
            cover = contours(near, log_uniform(rng, 1, 10))
            cover = cover * np.clip(1 + smooth_field(side, rng), 0, 1)
        light = blend(light, cover, _daylight(rng) ** 0.3 * log_uniform(rng, 0.3, 4))
    return light


def _blossom(light: Array, other: Array, rng: Generator) -> Array:
    """Return petals on twigs, against a bright sky."""
    side, radius = len(light), log_uniform(rng, 2.5, 35)
    sky = _daylight(rng) * log_uniform(rng, 0.6, 7) * np.ones_like(light)
    scene = blend(sky, foliage(side, rng) * (rng.random() < 0.7), _leaves(light, rng) * 0.4)
    colour, grey = violet(rng), other.mean(axis=-1, keepdims=True)
    shade = ((grey + 0.05) / (grey.mean() + 0.05)) ** rng.uniform(0, 0.6)
    for _ in range(rng.integers(1, 4)):
        petals = blobs(side, radius, log_uniform(rng, 0.04, 0.4), rng.uniform(1, 2.2), rng)
        tint = colour ** rng.uniform(0.6, 1.4) * log_uniform(rng, 0.12, 0.9)
        scene = blend(scene, np.clip(2.5 * petals, 0, 1), shade * tint)
    return scene


def _windows(light: Array, rng: Generator) -> Array:
    """Add large, bright openings, round which a halo is wide."""
    side = len(light)
    if rng.random() < 0.5:
        cover = blobs(side, log_uniform(rng, 20, 90), 0.1, rng.uniform(1, 2), rng) > 0.2
    else:
        middle, half = rng.uniform(0, side, (2, 1, 1)), rng.uniform(20, 130, (2, 1, 1))
        cover = (np.abs(np.indices((side, side)) - middle) < half).all(axis=0)
    lamps = blur(np.float32(cover), 0.6)[..., None] * log_uniform(rng, 2, 16)
    return light * log_uniform(rng, 0.1, 0.8) + lamps * _daylight(rng) ** 0.2


KINDS = {"plain": 0.19, "highlights": 0.17, "backlit": 0.17, "flat": 0.07, "night": 0.05}
KINDS |= {"sparkle": 0.07, "printed": 0.06, "neon": 0.04, "orbs": 0.02, "metal": 0.08}
KINDS |= {"blossom": 0.04, "windows": 0.04}


def make_scene(
    photos: Sequence[Image.Image], side: int, rng: Generator, kinds: Sequence[str] = ()
) -> tuple[Array, str]:
    """Return light with white at 1, and the kind of scene, which is one of `kinds` if given."""
    shares = np.array([KINDS[kind] for kind in kinds or KINDS])
    kind = str(rng.choice(kinds or list(KINDS), p=shares / shares.sum()))
    if kind == "flat":
        return _flat_colours(side, rng).astype(np.float32), kind
    light = _recolour(crop(photos, side, rng), rng) * log_uniform(rng, 0.6, 1.5)
    if rng.random() < 0.16:
        light = _dye(light, light if rng.random() < 0.6 else crop(photos, side, rng), rng)
    if kind == "highlights":
        light = _expand_highlights(light * log_uniform(rng, 0.4, 1), rng)
    elif kind == "backlit":
        light = _backlit(light, crop(photos, side, rng), rng)
    elif kind == "printed":
        light = _printed(light, crop(photos, side, rng), rng)
    elif kind == "blossom":
        light = _blossom(light, crop(photos, side, rng), rng)
    elif kind == "metal":
        light = _metal(light, rng)
    elif kind == "windows":
        light = _windows(light, rng)
    elif kind == "orbs":
        light = _orbs(light, rng)
    elif kind in ("night", "neon"):
        light *= log_uniform(rng, 0.005, 0.3)
    elif kind == "sparkle":
        light = _sparkle(light, rng)
    if kind == "night" or rng.random() < 0.12:  # out of focus, these are discs of bokeh
        tint = 0.5 * (rng.random() < 0.25) + 0.04
        light += points(side, round(log_uniform(rng, 3, 150)), tint, rng)
    if rng.random() < 0.15:  # paint and wire
        for _ in range(rng.integers(1, 4)):
            paint = any_colour(rng) if rng.random() < 0.7 else np.ones(3, np.float32)
            light = blend(light, strokes(side, 3, rng), paint * log_uniform(rng, 0.03, 1))
    if kind == "neon" or rng.random() < (0.3 if kind == "night" else 0.02):
        light += _neon(side, rng)
    return light.astype(np.float32), kind
