"""Scenes seen through a known lens, made without the package's own remap."""

import numpy as np
from scipy import ndimage as ndi
from skimage import color, data

from chromab import ChannelModel, LensModel, simulate

from support import as_dtype


def grid(shape, step=1):
    return np.moveaxis(np.mgrid[: shape[0] : step, : shape[1] : step], 0, -1).astype(float)


def displacement(model, channel, coords):
    own = model.channels[channel]
    offset = coords - own.center
    r = np.linalg.norm(offset, axis=-1, keepdims=True) / (np.hypot(*model.shape) / 2)
    affine = np.array(own.affine)
    return offset * (np.polyval(own.radial[::-1], r) - 1) + offset @ affine[:, :2].T + affine[:, 2]


def lens(shape, red=(1.5, 0, 1, 0), blue=(-2.5, 0.5, 0, 0), center=None):
    """Each term is in pixels at half the diagonal."""
    radius = np.hypot(*shape) / 2
    return LensModel(
        shape,
        {
            index: ChannelModel(radial=np.divide(terms, radius) + np.eye(4)[0], center=center)
            for index, terms in ((0, red), (2, blue))
        },
    )


def scene_positions(model, channel):
    """Return the place in the scene that each pixel of a channel shows."""
    seen = places = grid(model.shape)
    for _ in range(6):
        places = seen - displacement(model, channel, places)
    return places


def through(model, scene, noise=2, dtype="u1", seed=0):
    """Photograph a scene, grey or of (row, column, channel), with `noise` levels."""
    image = np.dstack([scene] * 3) if scene.ndim == 2 else scene.astype(float)
    for channel in model.channels:
        places = np.moveaxis(scene_positions(model, channel), -1, 0)
        image[..., channel] = ndi.map_coordinates(image[..., channel], places, mode="nearest")
    return as_dtype(image + np.random.default_rng(seed).normal(0, noise / 255, image.shape), dtype)


def field_error(found, truth):
    """Return the worst channel's RMS error over the frame, in pixels."""
    coords = grid(truth.shape, 16).reshape(-1, 2)
    return max(
        np.sqrt(2 * np.mean((found.displacement(c, coords) - displacement(truth, c, coords)) ** 2))
        for c in truth.channels
    )


def grey_scene(name, shape=(480, 640)):
    if name == "board":
        return simulate.checkerboard(shape, square_size=37, angle=12, encoding=None)[..., 1]
    if name == "texture":
        noise = np.random.default_rng(1).normal(size=shape)
        return 0.5 + sum(0.18 * s * ndi.gaussian_filter(noise, s) for s in (1.5, 4, 10))
    photo = ndi.gaussian_filter(color.rgb2gray(getattr(data, name)()), 0.6)
    return 0.05 + 0.9 * np.pad(photo, [(0, n) for n in shape], "reflect")[: shape[0], : shape[1]]


def beads(model, channels, count=250, photons=3000, seed=0):
    """Return (channel, row, column) counts of Gaussian spots, drawn where the lens puts them."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, model.shape, (count, 2))
    light = np.full((channels, *model.shape), 20.0)
    for channel, plane in enumerate(light):
        seen = places + (displacement(model, channel, places) if channel in model.channels else 0)
        sigma = 1.3 + 0.15 * channel
        down, across = (
            np.exp(-0.5 * ((np.arange(length) - at[:, None]) / sigma) ** 2)
            for length, at in zip(model.shape, seen.T, strict=True)
        )
        plane += (down.T * rng.uniform(0.5, 1.5, count)) @ across * photons / (2 * np.pi * sigma**2)
    return rng.poisson(light).astype(np.uint16)
