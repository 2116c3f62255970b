"""Measure the shift between square patches of two pictures, by their cross-spectra."""

import functools
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._kernels import planes
from ..._shared.images import Array

# What is compared: brightness, of which each patch may have either sign, or the direction of edges.
Feature = Literal["brightness", "direction"]

SIDE = 32  # px
_FINE, _BROAD = 0.7, 2.5  # px; the Gaussians between which detail is kept
_SIGNIFICANT = 2.0  # a patch's correlation over that of chance
_FARTHEST_STEP = 0.7  # px, of Newton's method
_ASIDE = 0.25  # of a patch's side; so far off, only chance makes patches alike


def band_of(plane: Array, workers: int) -> Array:
    """Return the detail that patches are compared by."""
    return planes.mix_with_blur(planes.blur(plane, _FINE, workers), _BROAD, -1, 1, workers)


def features_of(plane: Array, feature: Feature, workers: int) -> Array:
    """Return (feature, row, column). A gradient's doubled angle stays when its sign flips."""
    if feature == "brightness":
        return band_of(plane, workers)[None]
    down, across = np.gradient(planes.blur(plane, _FINE, workers))
    squares = down * down + across * across
    # Faint edges count nearly as much as strong ones, but noise does not.
    squares += np.median(squares[::3, ::3]) + 1e-3 * squares.mean() + 1e-20
    doubled = np.array([down * down - across * across, 2 * down * across]) / squares
    return planes.mix_with_blur(doubled, 2 * _BROAD, -1, 1, workers)


@functools.cache
def _window(side: int) -> Array:
    bell = np.sin(np.pi * (np.arange(side, dtype=np.float32) + 0.5) / side)
    return np.outer(bell, bell)


def cut(features: Array, corners: Array, side: int) -> Array:
    """Return patches that fade toward their sides, as (patch, feature, row, column)."""
    views = np.moveaxis(sliding_window_view(features, (side, side), (1, 2)), 0, 2)
    return np.asarray(views[*corners.T] * _window(side))


class Match(NamedTuple):
    """For each patch: two directions, the shift and variance along each, and the correlation."""

    directions: Array
    shifts: Array
    variances: Array  # infinite where there is nothing to measure
    likeness: Array
    over_chance: float  # in standard errors, of all patches together
    rival: float  # how high their mean correlation rises elsewhere, as a share of its peak
    support: float  # how many of their pixels carry the correlation


def match(ours: Array, theirs: Array, either_sign: bool, search: bool, workers: int) -> Match:
    """Climb each correlation's nearest peak, or with `search` its highest."""
    side, count = ours.shape[-1], len(ours)
    a, b = (fft.rfft2(x, workers=workers) for x in (ours, theirs))
    sizes = np.sqrt(
        np.prod([np.einsum("nfyx,nfyx->n", x, x, dtype=float) for x in (ours, theirs)], 0)
    )
    sizes += 1e-6 * sizes.max() + 1e-30
    cross = np.einsum("nfyx,nfyx->nyx", b, a.conj()) / sizes[:, None, None].astype(np.float32)
    lags = np.arange(-(reach := int(_ASIDE * side)), reach + 1)
    maps = fft.irfft2(cross, (side, side), workers=workers)[:, lags[:, None], lags]
    rim = np.hstack([maps[:, 0], maps[:, -1], maps[:, :, 0], maps[:, :, -1]])
    rim /= np.sinc(2 * _ASIDE) ** 0.8  # what the window takes at that lag
    scores = (np.abs(maps) if either_sign else maps).reshape(count, -1)
    peaks = scores.argmax(axis=1) if search else np.full(count, scores.shape[1] // 2)
    shifts = np.column_stack(np.divmod(peaks, len(lags))) - float(reach)
    likeness = maps.reshape(count, -1)[np.arange(count), peaks]
    signs = np.where(either_sign & (likeness < 0), -1, 1).astype(np.float32)
    down, across = (
        np.float32(2 * np.pi) * f(side).astype(np.float32) for f in (fft.fftfreq, fft.rfftfreq)
    )
    waves = np.stack(np.broadcast_arrays(down[:, None], across), -1).reshape(-1, 2)
    twice = np.where(waves[:, 1:] > 0, 2, 1).astype(np.float32) / side**2  # for the other half
    pairs = (waves[:, :, None] * waves[:, None]).reshape(-1, 4) * twice
    for _ in range(2):
        y, x = (
            np.exp(1j * np.outer(d, k)).astype(np.complex64)
            for d, k in zip(shifts.T, (down, across), strict=True)
        )
        turned = (cross * (signs[:, None] * y)[:, :, None] * x[:, None]).reshape(count, -1)
        curvatures, axes = np.linalg.eigh((turned.real @ pairs).reshape(-1, 2, 2).astype(float))
        # The window itself bends the peak, even along an edge, where nothing can be measured.
        curvatures -= (own := np.abs(likeness)[:, None] * (np.pi / side) ** 2)
        flat, curvatures = curvatures < own, np.maximum(curvatures, own + 1e-6)
        steps = -np.einsum("nk,nkd->nd", turned.imag @ (twice * waves), axes) / curvatures
        shifts += np.einsum("nkd,nd->nk", axes, steps.clip(-_FARTHEST_STEP, _FARTHEST_STEP))
    # What a shift does not explain of the phases is noise. The window spreads it to neighbours.
    scatter = (turned.imag**2 @ (4.5 * twice * pairs)).reshape(-1, 2, 2)
    variances = np.einsum("nkd,nkl,nld->nd", axes, scatter, axes) / curvatures**2 + steps**2
    chance, typical = np.sqrt(np.mean(rim**2)) + 1e-6, np.mean(np.abs(rim) if either_sign else rim)
    likeness = signs * likeness
    variances[(likeness < min(_SIGNIFICANT * chance, 0.6))[:, None] | flat | ~(variances < 1)] = (
        np.inf
    )
    # Fisher's transform lets a few patches tell, if they are very much alike.
    excess = np.mean(np.arctanh(0.99 * scores[:, scores.shape[1] // 2].clip(-1, 1))) - typical
    along = np.einsum("nk,nkd->nd", shifts, axes)
    mean = np.tensordot(signs, maps, 1)  # what repeats in a picture shows on both sides of the peak
    rival = (mean - np.maximum(mean[::-1, ::-1], 0)).max() / (abs(mean[reach, reach]) + 1e-9)
    products = ours * theirs / np.float32(sizes.max())
    support = float(
        np.abs(products.sum(axis=(1, 2, 3))).sum() ** 2 / (np.vdot(products, products) + 1e-30)
    )
    over_chance = float(excess / chance * np.sqrt(count))
    return Match(
        axes.swapaxes(1, 2), along, variances + 1e-6, likeness, over_chance, float(rival), support
    )
