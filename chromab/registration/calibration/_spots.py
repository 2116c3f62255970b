"""Find spots, and locate them to a small part of a pixel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._kernels import planes
from ..._shared.images import Array
from ._artefacts import CELL
from ._channel import Channel

_SIGMA = 1.4  # px of the narrowest window; each further level doubles it
_AREA = 9  # px²; the sum of a band-passed spot's squares, over its height's square
_LEVELS = 4
_THRESHOLD = 4.5  # times the noise
_BRIGHTEST = 20  # spots that tell their size
_MAX_SPOTS = 50_000
_MAX_PATCH_VALUES = 2**26
_NARROWEST = 0.55  # px; a spot with a smaller sigma is a cluster of hot pixels
_MAX_ELONGATION = 3.0  # of a spot's curvatures; more is a ridge, or two spots
_STEPS = 4


class Spots(NamedTuple):
    """Spots from the brightest down. `variances` are (within the plane, along Z), from noise."""

    coords: Array
    depths: Array
    variances: Array
    frames: Array
    sigma: float
    share: float = 1  # of the picture's detail, that they make up

    def take(self, which: Array) -> "Spots":
        """Return some of them."""
        coords, depths, variances, frames = (array[which] for array in self[:4])
        return Spots(coords, depths, variances, frames, self.sigma, self.share)


def _band(plane: Array, workers: int) -> Array:
    band = planes.blur(plane, _SIGMA, workers)
    band -= planes.blur(band, 2 * _SIGMA, workers)
    return band


def _peaks(
    plane: Array, channel: Channel, step: int, workers: int
) -> tuple[Array, Array, float, float]:
    """Return the peaks' places and heights from the highest down, the noise, and their share."""
    band = _band(plane, workers)
    gap = math.ceil(math.sqrt(band.size / 2**16))
    rows, cols = np.ogrid[: band.shape[0] : gap, : band.shape[1] : gap]
    sample = band[rows, cols]
    if channel.margin is not None:
        sample = sample[~channel.margin[rows * step // CELL, cols * step // CELL]]
    noise = 1.48 * float(np.median(np.abs(sample - np.median(sample)))) if sample.size else 0
    # With few counts on black, or no noise at all, the median says too little.
    noise = max(noise, 1e-3 * float(band.max()), 1e-6)
    found = np.flatnonzero((band > _THRESHOLD * noise) & (band >= planes.maximum(band, 2, workers)))
    found = found[np.argsort(-band.flat[found], kind="stable")]
    heights, detail = band.flat[found], np.vdot(band, band) - 1.2 * band.size * noise**2
    share = _AREA * float(np.vdot(heights, heights)) / max(float(detail), 1e-30)
    return np.column_stack(np.divmod(found, band.shape[1])), heights, noise, min(share, 1)


def _level_of(
    plane: Array, channel: Channel, workers: int
) -> tuple[int, Array, Array, Array, float, float]:
    """Return the step at which the brightest spots stand out most, with its plane and peaks."""
    best = None
    for level in range(_LEVELS):
        places, heights, noise, share = _peaks(plane, channel, 2**level, workers)
        height = np.median(heights[:_BRIGHTEST]) if len(heights) else 0
        if best and best[0] and height < 1.3 * best[0]:
            break
        if best is None or height:
            best = height, (2**level, plane, places, heights, noise, share)
        if min(plane.shape) < 64:
            break
        plane = planes.blur(plane, 1, workers, step=2)
    assert best
    return best[1]


def _weights(offsets: Array, radius: int, sigma: float) -> Array:
    """Return a Gaussian at each offset, and its first two derivatives, as (N, 3, pixel)."""
    t = (np.arange(-radius, radius + 1) - offsets[:, None]) / sigma
    bell = np.exp(-t * t / 2)
    return np.stack([bell, bell * t / sigma, bell * (t * t - 1) / sigma**2], axis=1)


def _summits(patches: Array) -> tuple[Array, Array]:
    """Climb to the top of each blurred patch by Newton's method. Also tell which are spots."""
    radius, offsets = patches.shape[1] // 2, np.zeros((len(patches), 2))
    rim = np.hstack([patches[:, 0], patches[:, -1], patches[:, :, 0], patches[:, :, -1]])
    patches = patches - np.median(rim, axis=1)[:, None, None]
    for _ in range(_STEPS):
        down, across = (_weights(offsets[:, axis], radius, _SIGMA) for axis in range(2))
        sums = down @ patches @ across.swapaxes(1, 2)
        yy = -sums[:, 2, 0]
        xx = -sums[:, 0, 2]
        xy = -sums[:, 1, 1]
        y = sums[:, 1, 0]
        x = sums[:, 0, 1]
        determinant = np.maximum(yy * xx - xy * xy, 1e-30)
        step = np.clip(np.column_stack([xx * y - xy * x, yy * x - xy * y]).T / determinant, -1, 1).T
        offsets = np.clip(offsets + step, -2, 2)
    middle, spread = (yy + xx) / 2, np.hypot((yy - xx) / 2, xy)
    wide = sums[:, 0, 0] > (middle + spread) * (_SIGMA**2 + _NARROWEST**2)
    round_enough = middle + spread < _MAX_ELONGATION * (middle - spread)
    settled = (np.abs(step).max(axis=1, initial=0) < 0.02) & (np.abs(offsets) < 1.5).all(axis=1)
    return offsets, wide & round_enough & settled


def _along_z(profiles: Array) -> tuple[Array, Array, Array]:
    """Return the top of each profile, its variance for unit noise, and weights for its planes."""
    count = profiles.shape[1]
    profiles = profiles - np.quantile(profiles, 0.1, axis=1, keepdims=True)
    above = profiles > profiles.max(axis=1, keepdims=True) / 2
    sigma = max(float(np.median(above.sum(axis=1))) / 2.355, 1)
    z = np.arange(count)
    depths = (
        (profiles @ np.exp(-0.5 * ((z - z[:, None]) / sigma) ** 2)).argmax(axis=1).astype(float)
    )
    for _ in range(_STEPS + 2):
        # A Gaussian and its derivatives also fit a spot that the volume's end cuts.
        t = (z - depths[:, None]) / sigma
        bell = np.exp(-t * t / 2)
        terms = np.stack([bell, bell * t, bell * (t * t - 1)], axis=1)
        normal = terms @ terms.swapaxes(1, 2) + 1e-6 * np.eye(3)
        height, slope, bend = np.linalg.solve(normal, terms @ profiles[..., None])[..., 0].T
        height = np.maximum(height, 1e-30)
        step = sigma * np.clip(slope / np.maximum(height - bend, height / 3), -0.5, 0.5)
        depths = np.clip(depths + step, 0, count - 1)
    variances = sigma**2 * np.linalg.inv(normal)[:, 1, 1] / height**2
    inner = (np.abs(step) < 0.05) & (np.minimum(depths, count - 1 - depths) > min(sigma, count / 4))
    return depths, np.where(inner, variances, np.inf), bell


def _in_volume(
    channel: Channel, places: Array, step: int, radius: int, workers: int
) -> tuple[Array, Array, Array]:
    """Return each spot's patch round its own plane, its depth, and the variance of that."""
    stacked = np.empty((len(places), len(channel.volume), *[2 * radius + 1] * 2), np.float32)
    for z in range(len(channel.volume)):
        plane = channel.plane(z, workers)
        for _ in range(step.bit_length() - 1):
            plane = planes.blur(plane, 1, workers, step=2)
        stacked[:, z] = sliding_window_view(plane, stacked.shape[2:])[*(places - radius).T]
    bell = _weights(np.zeros(1), radius, _SIGMA)[0, 0]
    window = np.outer(bell, bell).astype(np.float32)
    profiles = np.einsum("nzyx,yx->nz", stacked, window).astype(float)
    pixel_noise = 1.05 * np.median(np.abs(np.diff(stacked[:, :, 0], axis=1)))
    depths, variances, weights = _along_z(profiles)
    variances *= max(pixel_noise**2 * np.sum(window**2), 1e-12)
    return np.einsum("nzyx,nz->nyx", stacked, weights.astype(np.float32)), depths, variances


def _in_tile(channel: Channel, frame: int, most: int, workers: int) -> Spots:
    step, plane, places, heights, noise, share = _level_of(channel.projection, channel, workers)
    radius = math.ceil(3.5 * _SIGMA)
    keep = np.all((places >= radius) & (places < np.subtract(plane.shape, radius)), axis=1)
    keep &= channel.shows(places * step + channel.origin)
    most = min(most, _MAX_PATCH_VALUES // (len(channel.volume) * (2 * radius + 1) ** 2))
    places, heights = places[keep][:most], heights[keep][:most]
    depths, variances = np.zeros(len(places)), np.zeros((len(places), 2))
    if not len(places):
        return Spots(np.zeros((0, 2)), depths, variances, np.zeros(0, int), 0)
    if len(channel.volume) > 1:
        patches, depths, variances[:, 1] = _in_volume(channel, places, step, radius, workers)
    else:
        patches = sliding_window_view(plane, (2 * radius + 1,) * 2)[*(places - radius).T]
    offsets, good = _summits(patches.astype(float))
    variances[:, 0] = (1.3 * _SIGMA * step * noise / heights) ** 2
    coords = (places + offsets) * step + channel.origin
    return Spots(
        coords, depths, variances, np.full(len(places), frame), _SIGMA * step, share * good.mean()
    ).take(good)


def find_spots(tiles: Sequence[Channel], workers: int) -> Spots:
    """Return the spots of one channel in all tiles."""
    most = max(_MAX_SPOTS // len(tiles), 50)
    parts = [_in_tile(tile, frame, most, workers) for frame, tile in enumerate(tiles)]
    coords, depths, variances, frames = (np.concatenate(x) for x in [*zip(*parts, strict=True)][:4])
    sigmas = np.repeat([p.sigma for p in parts], [len(p.coords) for p in parts])
    sigma = float(np.median(sigmas)) if len(coords) else _SIGMA
    spots = Spots(
        coords, depths, variances, frames, sigma, max(x.share * (x.sigma > 0) for x in parts)
    )
    return spots.take(np.argsort(variances[:, 0], kind="stable"))
