"""Simulated bead slides, drawn exactly where a known microscope puts each bead."""

import numpy as np
from scipy import ndimage as ndi

from chromab import estimate

SHAPE = (512, 512)


def mapping(shape=SHAPE, shift=(1.3, -0.8), zoom=1.002, degrees=0.1, mirror=False, bend=0, waves=1):
    """Return the function from a place in the reference to that in the other channel."""
    middle, angle = (np.array(shape) - 1) / 2, np.deg2rad(degrees)
    matrix = zoom * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = matrix * (1, -1 if mirror else 1)

    def move(places):
        y, x = ((places - middle) / middle).T * np.pi * waves
        wobble = np.column_stack([np.sin(x) * np.cos(y / 2), np.cos(y + 0.5) * np.cos(x / 2)])
        return middle + (places - middle) @ matrix.T + shift + bend * wobble

    return move


def draw(shape, places, photons, sigma):
    """Return the light of Gaussian spots, in two dimensions or three."""
    light, sigma = np.zeros(shape), np.broadcast_to(sigma, len(shape))
    for place, total in zip(places, photons, strict=True):
        low = np.clip(place - 5 * sigma, 0, shape).astype(int)
        high = np.clip(place + 5 * sigma + 1, 0, shape).astype(int)
        spot = total / np.prod(np.sqrt(2 * np.pi) * sigma)
        for start, stop, at, width in zip(low, high, place, sigma, strict=True):
            spot = np.multiply.outer(
                spot, np.exp(-0.5 * ((np.arange(start, stop) - at) / width) ** 2)
            )
        light[tuple(map(slice, low, high))] += spot
    return light


def slide(move, shape=SHAPE, count=250, photons=(3000, 3000), sigma=1.3, cover=1, seed=0):
    """Return two channels of counts. Beads lie past the frame too, unless `cover` is under 1."""
    rng = np.random.default_rng(seed)
    low, high = (-0.5, 1.5) if cover == 1 else (0, cover)
    places = rng.uniform(low, high, (count * (4 if cover == 1 else 1), 2)) * shape
    sizes = rng.uniform(0.5, 1.5, len(places))
    light = [
        draw(shape, seen, sizes * total, sigma * width)
        for seen, total, width in zip((places, move(places)), photons, (1, 1.15), strict=True)
    ]
    return (100 + rng.poisson(20 + np.array(light))).astype(np.uint16)


def volume(move, z_shift, shape=(24, 256, 256), count=120, sigma=(1.8, 1.3, 1.3), seed=0):
    """Return (plane, channel, row, column). `z_shift` is a function of the place."""
    rng = np.random.default_rng(seed)
    places = rng.uniform((0.3, 0, 0), (0.7, 1, 1), (count, 3)) * shape
    seen = np.column_stack([places[:, 0] + z_shift(places[:, 1:]), move(places[:, 1:])])
    sizes = rng.uniform(6000, 18000, count)
    light = [
        draw(shape, each, sizes, np.multiply(sigma, k)) for each, k in ((places, 1), (seen, 1.1))
    ]
    return (100 + rng.poisson(20 + np.stack(light, axis=1))).astype(np.uint16)


def tissue(move, shape=SHAPE, seed=0):
    """Return two channels of a stain without spots. Here the first channel is the moved one."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=np.multiply(shape, 2))
    scene = np.maximum(400 + sum(150 * s * ndi.gaussian_filter(noise, s) for s in (2, 5, 12)), 0)
    grid = np.indices(shape).reshape(2, -1).T.astype(float)
    places = [(each + np.divide(shape, 2)).T for each in (move(grid), grid)]
    light = [ndi.map_coordinates(scene, each, mode="reflect").reshape(shape) for each in places]
    return rng.poisson(np.maximum(light, 0)).astype(np.uint16)


def with_hot_pixels(image, count=600, seed=0):
    rng, image = np.random.default_rng(seed), image.copy()
    rows, cols = rng.integers(0, image.shape[-2:], (count, 2)).T
    image[..., rows, cols] += rng.integers(200, 20000, count).astype(np.uint16)
    return image


def with_pattern(image, size=25, seed=0):
    rng, (rows, cols) = np.random.default_rng(seed), image.shape[-2:]
    pattern = sum(rng.normal(0, size, shape) for shape in ((rows, cols), (rows, 1), (1, cols)))
    return np.rint(image + 8 * size + pattern).astype(np.uint16)


def with_margins(image):
    rows, cols = np.indices(image.shape[-2:])
    slant = cols - 0.2 * rows
    return image * ((rows > 30) & (slant > 10) & (slant < 0.78 * image.shape[-1]))


def error_of(model, move, channel=1, covered=False):
    """Return the RMS error in pixels, over the part of the frame that both channels see."""
    grid = np.mgrid[: model.shape[0] : 8, : model.shape[1] : 8].reshape(2, -1).T.astype(float)
    grid = grid[np.all((move(grid) >= 0) & (move(grid) < model.shape), axis=1)]
    grid = grid[model.covers(channel, grid)] if covered else grid
    return np.sqrt(2 * np.mean((grid + model.displacement(channel, grid) - move(grid)) ** 2))


def random_calibration(seed):
    """Return a calibration that may be easy, hard or hopeless, and its truth."""
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([256, 320, 384], 2).tolist())
    move = mapping(
        shape,
        shift=rng.normal(0, rng.choice([2, 30]), 2),
        zoom=1 + rng.normal(0, 0.006),
        degrees=rng.normal(0, rng.choice([0.2, 5])),
        mirror=rng.random() < 0.2,
        bend=rng.choice([0, 0, 0.3, 1.5, 3]),
        waves=rng.choice([0.5, 0.5, 0.5, 1, 2, 5]),
    )
    photons = np.exp(rng.uniform(np.log(800), np.log(50000))) * np.array(
        [1, rng.choice([1, 0.3, 0.1])]
    )
    own = {"count": rng.choice([4, 10, 25, 80, 80, 150, 250]), "sigma": rng.uniform(0.9, 2.5)}
    own |= {"photons": photons, "cover": rng.choice([1, 1, 1, 1, 0.7, 0.3])}
    image = slide(move, shape, seed=seed, **own)
    if rng.random() < 0.15:
        image[1] = slide(move, shape, seed=seed + 10**6, **own)[1]
    for spoil in with_hot_pixels, with_pattern, with_margins:
        image = spoil(image) if rng.random() < 0.2 else image
    return image, move


def calibrated(image, **keywords):
    return estimate(image, channel_axis=-3, reference=0, **keywords)
