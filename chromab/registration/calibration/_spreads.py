"""Measure how the channels' spreads differ, and find the filters that even them out.

A target that looks the same in all channels gives the ratio of their transfer functions. At each
frequency, every channel is brought down to the weakest, so that no filter amplifies.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg
from scipy import ndimage as ndi

from ..._kernels import planes
from ..._kernels.blas import one_blas_thread
from ..._shared.geometry import grid_over, is_within, outline_of
from ..._shared.images import WHITE, Array
from ..._shared.missing import missing_in
from ..._shared.progress import steps
from ..._shared.tiles import Shape, Tile, area_at, load, spread
from ..._shared.warn import warn
from ...lens import BlurFilter, LensModel, apply_model
from .._evidence import Request

Patches = tuple[Array, Array]

MAX_CHANNELS = 16  # each takes a second or so
_SIDE, _LEAST_SIDE = 80, 48  # px of a patch; a kernel must be well inside it
_MAX_PATCHES, _MAX_PLANES, _MAX_VALUES = 1500, 12, 2**26
_REDUCED = 4  # times, for a look at wide halos
_BACKGROUND = 12.0  # px; broader light is taken away, and with it a camera's offset
_REACH, _Z_REACH = 12, 10  # of the kernels, in px and planes
_KNOT_GAP, _PER_KNOT, _MAX_KNOTS = 75, 8, 14  # px at least; patches with detail; along a side
_POOLING = 0.03  # the weight of the whole frame at each knot, which fills those without detail
_MAX_KERNELS, _NEGLIGIBLE = 14, 1e-3  # in a basis; and the RMS change that is not worth a tap
_LOOSE, _LOOSER = 0.004, 0.03  # how closely a gain is followed: at 0, and more for each radian
_LOW = 0.7  # radians a pixel, well under which a gain falls as the frequency's square
_LEAK = 1.2  # bins², by which the window raises the mean square of a bin's frequency
_VAGUE = 0.15  # the standard error of a gain at middle frequencies, beyond which it is of no use
_LEAST_COVERED = 0.7  # of the frame


def _aligned(tile: Tile, model: LensModel, chosen: list[int], request: Request) -> Array:
    """Return light as (channel, plane, row, column), with NaN where it cannot be used."""
    pixels = np.moveaxis(load([tile.pixels], request.nodata)[0], -1, 0)[chosen]
    values = pixels.astype(np.float32)
    if (missing := missing_in(pixels, request.nodata)) is not None:
        values[missing] = np.nan
    for own in values:
        top = own == np.fmax.reduce(own, None)
        if np.count_nonzero(top[..., 1:] & top[..., :-1]) > 1:  # which noise seldom gives
            warn(
                "the target is saturated in places, which were left out of the measurement of blur."
            )
            own[top] = np.nan
    values = planes.decoded(values * (WHITE / tile.data_range)) if request.srgb else values
    # With filters that change nothing, it is moved just as it will be later.
    channels = {i: model.channels[c] for i, c in enumerate(chosen) if c != model.reference}
    reference, blur = chosen.index(model.reference), (BlurFilter(),) * len(chosen)
    own = LensModel(model.shape, channels, reference=reference, calibration=True, blur=blur)
    options: dict[str, Any] = {"mode": "constant", "cval": np.nan, "clip": False}
    options["workers"] = request.workers
    values = apply_model(values, own, channel_axis=0, z_axis=1, origin=tile.origin, **options)
    if request.mask is not None:
        values[..., ~request.mask[area_at(tile.origin, values.shape[2:])]] = np.nan
    values = values[:, ~np.isnan(values).all(axis=(2, 3)).any(axis=0)]
    values /= np.nanstd(values, axis=(1, 2, 3), keepdims=True) + 1e-30
    return np.asarray(values)


def _moments(spectra: Array) -> Array:
    """Return each channel's power, its product with the sum of all, and that sum's power."""
    every = spectra.sum(axis=0, keepdims=True)
    return np.concatenate([spectra * spectra.conj(), spectra * every.conj(), every * every.conj()])


def _patches(
    tiles: Sequence[Tile], volumes: Sequence[Array], side: int, zoom: int, workers: int
) -> Patches:
    """Return the middles of patches that are reduced by `zoom`, and their moments."""
    bell = np.sin(np.pi * (np.arange(side, dtype=np.float32) + 0.5) / side) ** 2
    none = np.zeros((0, 2 * len(volumes[0]) + 1, side, side // 2 + 1), np.complex64)
    rows = [(np.zeros((0, 2)), none)]
    for tile, values in zip(tiles, volumes, strict=False):
        seen = np.asarray(~np.isnan(values).any(axis=(0, 1)), np.float32)
        values = np.nan_to_num(values) * seen
        if zoom > 1:
            values, seen = (planes.blur(x, 0.7 * zoom, workers, step=zoom) for x in (values, seen))
        ground = planes.blur(values, _BACKGROUND, workers) / (
            planes.blur(seen, _BACKGROUND, workers) + 1e-9
        )
        details, gaps = values - ground * seen, 1 - seen
        step = max(side // 3, math.sqrt(gaps.size * values.shape[1] * len(volumes) / _MAX_PATCHES))
        tops, lefts = (np.arange(0, n - side + 1, step).astype(int) for n in gaps.shape)
        for top in tops if len(lefts) else ():
            # A gap near a patch's side hardly shows through the window.
            own = lefts[[bell @ gaps[top : top + side, x : x + side] @ bell < 0.3 for x in lefts]]
            cut = sliding_window_view(details[:, :, top : top + side], side, 3)[:, :, :, own]
            spectra = fft.rfft2(np.moveaxis(cut, 3, 1) * np.outer(bell, bell), workers=workers)
            middles = (
                zoom * (np.column_stack([np.full(len(own), top), own]) + side / 2) + tile.origin
            )
            rows.append((middles, _moments(spectra).sum(axis=2).swapaxes(0, 1)))
    middles, moments = map(np.concatenate, zip(*rows, strict=True))
    return middles, moments


def _transfers(moments: Array, waves: Array, count: float) -> tuple[Array, Array, Array, Array]:
    """Return each channel's spectrum of the target, its noise, its misfit and its colour."""
    channels = len(moments) // 2
    power, shared, every = moments[:channels].real, moments[channels:-1], moments[-1].real
    others = np.maximum(every - 2 * shared.real + power, 1e-20)
    apart = np.maximum(power - np.abs(shared - power) ** 2 / others, 1e-7 * power) + 1e-20
    noise = np.quantile(apart[:, waves > 1], 0.25, axis=1).reshape(-1, *[1] * waves.ndim)
    if waves.ndim == 2:  # it went with the background
        noise = noise * (1 - np.exp(-0.5 * (_BACKGROUND * waves) ** 2)) ** 2 + 1e-20
    transfers = (shared - noise) / np.sqrt(np.maximum(every - noise.sum(0), 0.1 * noise.sum(0)))
    sizes, some = np.abs(transfers) + 1e-20, waves > 0
    # The colour is what the ratios tend to at the lowest frequencies.
    doubts = np.sum(apart / sizes**2, axis=0) / count + (_LOOSE + (waves / _LOW) ** 4) ** 2
    squares = waves[some] ** 2 + _LEAK * (waves.ndim - 1) * waves.flat[1] ** 2
    colors = np.polyfit(squares, np.log(sizes / sizes[0])[:, some].T, 2, w=doubts[some] ** -0.5)[-1]
    return transfers, noise, apart, colors


def _gains(
    moments: Array, waves: Array, count: float, reference: int, halos: Any = 0
) -> tuple[Array, Array]:
    """Return the gain that each channel needs at each frequency, and the variance of that."""
    transfers, noise, apart, colors = _transfers(moments, waves, count)
    colors = np.exp(colors + halos).reshape(-1, *[1] * waves.ndim)
    sizes = np.abs(transfers) / colors + 1e-20
    phases = np.exp(1j * np.angle(transfers[reference] * transfers.conj()))
    doubts = np.max(np.minimum(apart, 4 * noise) / colors**2, axis=0) / count / sizes**2
    drowned = np.maximum(noise / (sizes * colors) ** 2 - 1, 0) ** 2  # that is only the noise's gain
    return sizes.min(axis=0) / sizes * phases, doubts + 1e-3 * drowned


def _halos(fine: Patches, coarse: Patches, waves: Array) -> Any:
    """Return the logarithm of the light that each channel has beyond a patch's reach.

    Reduced pictures show it. The frame's two halves must agree, since beads differ in colour.
    """
    found = []
    for sign in 1, -1:
        halves = [x[sign * (at[:, 1] - fine[0][:, 1].mean()) > 0] for at, x in (fine, coarse)]
        if not all(map(len, halves)):
            return 0
        near, far = (_transfers(x.sum(axis=0), waves, len(x) / 2)[3] for x in halves)
        found.append(far - near)
    mean, gap = np.mean(found, axis=0), np.ptp(found, axis=0)
    return mean * np.clip(2 - 2 * gap / (np.abs(mean) + 1e-9), 0, 1)


def _kernel(
    gains: Array, variances: Array, waves: Array, shape: tuple[int, ...], reach: int
) -> Array:
    """Return a compact kernel, less a unit impulse, that follows the gains that are sure."""
    weights = 1 / (variances + (_LOOSE + _LOOSER * waves) ** 2)
    weights.flat[0] = 0
    places = np.argwhere(np.ones([2 * reach + 1] * len(shape))) - reach
    lags = np.moveaxis(places[:, None] - places, -1, 0)
    # The window spreads each frequency over its neighbours, so fewer are independent.
    scale = math.prod(shape) / 3 ** len(shape)
    normal = scale * fft.irfftn(weights, shape)[*lags]
    normal[np.diag_indices(len(places))] += ((1 + np.sum(places**2, axis=1)) / 0.3) ** 2
    right = np.column_stack(
        [scale * fft.irfftn(weights * (gains - 1), shape)[*-places.T], np.ones(len(places))]
    )
    free, even = linalg.cho_solve(linalg.cho_factor(normal, check_finite=False), right).T
    return np.asarray((free - even * free.sum() / even.sum()).reshape([2 * reach + 1] * len(shape)))


def _trimmed(kernels: Array) -> Array:
    """Cut off the outer taps of (kernel, ...), as far as they change nothing."""
    inner = (slice(None), *[slice(1, -1)] * (kernels.ndim - 1))
    whole = np.sum(kernels**2) / len(kernels)
    while (
        kernels.shape[1] > 1 and whole - np.sum(kernels[inner] ** 2) / len(kernels) < _NEGLIGIBLE**2
    ):
        kernels = kernels[inner]
    return np.asarray(kernels - kernels.mean(axis=tuple(range(1, kernels.ndim)), keepdims=True))


def _along_z(volumes: Sequence[Array], reference: int, workers: int) -> list[Array]:
    """Return each channel's kernel along Z, which is the same all over the field."""
    moments, count, length = np.zeros(()), 0, min(x.shape[1] for x in volumes)
    if length < _Z_REACH:
        return [np.ones(1)] * len(volumes[0])
    for values in (x[:, :length] for x in volumes):
        # Light summed over a spot's width has the same profile, whatever that width is.
        sums = planes.blur(np.nan_to_num(values), 3, workers, step=4)
        sums -= planes.blur(sums, 3, workers)
        sums = sums[
            ..., planes.maximum(np.isnan(values).max(axis=(0, 1)), 20, workers, step=4) == 0
        ]
        sums /= np.sqrt(np.mean(sums**2, axis=(1, 2), keepdims=True)) + 1e-30
        # Mirrored at its ends, a volume needs no window.
        spectra = fft.rfft(np.concatenate([sums, sums[:, ::-1]], axis=1), axis=1)
        moments, count = moments + _moments(spectra).sum(axis=-1), count + sums.shape[-1]
    waves = 2 * np.pi * fft.rfftfreq(2 * length)
    gains, variances = _gains(moments.real, waves, count / 4, reference)
    kernels = [
        _trimmed(_kernel(*x, waves, (2 * length,), min(_Z_REACH, length // 2))[None])[0]
        for x in zip(gains, variances, strict=True)
    ]
    return [x + (np.arange(len(x)) == len(x) // 2) for x in kernels]


def _compact(kernels: Array, along_z: Array) -> BlurFilter:
    """Express (knot row, knot column, row, column) in few kernels."""
    own = _trimmed(kernels.reshape(-1, *kernels.shape[2:]))
    weights, sizes, basis = np.linalg.svd(own.reshape(len(own), -1), full_matrices=False)
    count = int(
        np.clip(np.count_nonzero(sizes > 2 * _NEGLIGIBLE * len(own) ** 0.5), 1, _MAX_KERNELS)
    )
    basis, weights = basis[:count] * (sizes[:count, None] > 1e-9), (weights * sizes)[:, :count]
    basis, weights = basis.reshape(count, *own.shape[1:]), weights.reshape(*kernels.shape[:2], -1)
    return BlurFilter(basis.round(6), weights.round(6), along_z.round(7))


def _at_knots(middles: Array, moments: Array, shape: Shape) -> tuple[Array, Array]:
    """Return the moments round each knot, and how many independent patches count there."""
    power = moments[:, -1, :, : moments.shape[-1] // 3].real.sum(axis=(1, 2))
    lit = middles[power > 0.1 * np.quantile(power, 0.9)]
    if (share := np.mean(is_within(grid_over(shape), outline_of(lit), _SIDE))) < _LEAST_COVERED:
        warn(f"the blur was measured in only {share:.0%} of the frame, and is a guess elsewhere.")
    gap = max(
        _KNOT_GAP, math.sqrt(math.prod(shape) * _PER_KNOT / len(lit)), max(shape) / _MAX_KNOTS
    )
    counts = np.maximum(np.rint(np.divide(shape, gap)), 1).astype(int)
    places = (middles / shape * counts - 0.5).T
    down, across = (
        np.maximum(1 - np.abs(x - np.arange(n)[:, None]), 0)
        for x, n in zip(places, counts, strict=True)
    )
    tents = np.float32(down[:, None] * across + _POOLING / counts.prod())
    return np.tensordot(tents, moments, 1), (tents @ power) ** 2 / (tents**2 @ power**2 + 1e-30) / 2


def _in_focus(values: Array, along_z: Sequence[Array]) -> Array:
    """Filter along Z, and return the planes that have most detail."""
    pairs = zip(values, along_z, strict=True)
    values = np.array([ndi.correlate1d(x, taps, 0, mode="nearest") for x, taps in pairs])
    order = np.argsort(-np.nanstd(values[0, :, ::2, ::2], axis=(1, 2)), kind="stable")
    return values[:, order[:_MAX_PLANES]]


@one_blas_thread()
def with_blur(model: LensModel, tiles: Sequence[Tile], request: Request) -> LensModel:
    """Add filters for the trusted channels, or warn of why there are none."""
    chosen = sorted({model.reference, *(c for c, own in model.channels.items() if own.trusted)})
    side = min(_SIDE, min(tiles[0].pixels.shape[1:3]) // 3 * 2)
    if len(chosen) < 2 or side < _LEAST_SIDE:
        warn("the blur was not measured: it needs two channels in register, of 72 px a side.")
        return model
    count = min(max(_MAX_VALUES // tiles[0].pixels.size, 1), len(tiles))
    volumes = [
        _aligned(tiles[i], model.at_frame(i), chosen, request) for i in spread(len(tiles), count)
    ]
    tiles, reference = [tiles[i] for i in spread(len(tiles), count)], chosen.index(model.reference)
    along_z = _along_z(volumes, reference, request.workers)
    volumes = [_in_focus(values, along_z) for values in volumes]
    fine, coarse = (_patches(tiles, volumes, side, zoom, request.workers) for zoom in (1, _REDUCED))
    waves = 2 * np.pi * np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side))
    if len(fine[0]) and fine[1].any():
        (moments, counts), halos = _at_knots(*fine, model.shape), _halos(fine, coarse, waves)
        knots = [
            _gains(moments[i], waves, float(counts[i]), reference, halos)
            for i in np.ndindex(counts.shape)
        ]
        middle = (waves > 0.3) & (waves < 0.8)
        if np.median([variances[:, middle].max(axis=0) for _, variances in knots]) < _VAGUE**2:
            filters = {}
            for i, c in steps("Blur", enumerate(chosen), len(chosen)):
                kernels = np.array(
                    [_kernel(g[i], v[i], waves, (side, side), _REACH) for g, v in knots]
                )
                filters[c] = _compact(
                    kernels.reshape(*counts.shape, *kernels.shape[1:]), along_z[i]
                )
            return replace(model, blur=tuple(map(filters.get, range(chosen[-1] + 1))))
    warn("the blur was not measured: the target is too sparse, too noisy or saturated.")
    return model
