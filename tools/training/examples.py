"""Pairs of a fringed picture and the chroma to take from it, as the learned stage meets them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image
from scenes import Generator, make_scene

from chromab import simulate
from chromab._shared import planes
from chromab._shared.encoding import LUMA
from chromab._shared.images import Array

SIDE = 224  # px, of an example
_RIM = 16  # px that are rendered round it, so that light can spill in from outside
_FLAWLESS = 0.22  # the share of examples with nothing to remove


def _halved(picture: Array) -> Array:
    """Return luma, R - G and B - G at half the size."""
    crop = np.moveaxis(picture[_RIM:-_RIM, _RIM:-_RIM], -1, 0).astype(np.float32)
    rgb = (crop[:, ::2, ::2] + crop[:, ::2, 1::2] + crop[:, 1::2, ::2] + crop[:, 1::2, 1::2]) / 4
    return np.array([np.tensordot(LUMA, rgb, 1), rgb[0] - rgb[1], rgb[2] - rgb[1]], np.float32)


def _lateral_part(luma: Array, fringe: Array, outward: Array) -> Array:
    """Return what a regression on luma's outward slope would take of the fringe."""
    slopes = [
        np.tensordot(outward, np.gradient(planes.blur(tone, sigma, 1)), 1).ravel()
        for tone in (luma, planes.decoded(luma))
        for sigma in (0.4, 1.2)
    ]
    design = np.array(slopes)
    normal = design @ design.T
    normal += (1e-3 * normal.trace() + 1) * np.eye(len(design))
    weights = np.linalg.solve(normal, design @ fringe.reshape(2, -1).T)
    return np.float32(weights.T @ design).reshape(fringe.shape)


def make_example(photos: Sequence[Image.Image], rng: Generator) -> Array:
    """Return half-size planes: luma; and two each of chroma, fringe taken, and fringe left."""
    scene, depth = make_scene(photos, SIDE + 2 * _RIM, rng)
    bearing = rng.uniform(0, 2 * np.pi)
    outward = np.array([np.sin(bearing), np.cos(bearing)])
    # An example is a small part of a large frame, so the optical centre is far away.
    lens = replace(simulate.Lens.random(rng), center=tuple(-rng.uniform(3, 10) * outward))
    shared = {"camera": simulate.Camera.random(rng), "depth": depth, "rng": rng.integers(2**32)}
    truth = _halved(simulate.photograph(scene, lens=lens.achromatic(), **shared))
    if rng.random() < _FLAWLESS:
        if rng.random() < 0.35:  # a photograph as it is, sharper than any lens would leave it
            truth = _halved(np.clip(planes.encoded(255 * scene), 0, 255).round())
        return np.concatenate([truth, np.zeros((4, *truth.shape[1:]), np.float32)])
    seen = _halved(simulate.photograph(scene, lens=lens, **shared))
    fringe = seen[1:] - truth[1:]
    # Stand in for the measured stages, which take some, most or none of the fringe.
    taken = np.zeros_like(fringe)
    if any(lens.lateral) and (rng.random() < 0.9 or np.hypot(*lens.lateral) > 0.8):
        taken = _lateral_part(seen[0], fringe, outward) * rng.normal(0.95, 0.12)
    if rng.random() < 0.25:
        share = rng.uniform(0.3, 1) + rng.uniform(0, 0.3) * np.tanh(
            3 * depth[_RIM:-_RIM:2, _RIM:-_RIM:2]
        )
        taken += np.minimum(share, 1) * (fringe - taken)
    return np.concatenate([seen[:1], seen[1:] - taken, taken, fringe - taken])
