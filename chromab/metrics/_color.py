"""How much true colour a correction has left."""

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import planes
from .._shared.images import WHITE, Array, as_rgb

_REGIONS = 3  # along each side; a lens's fringe is alike within one, and true details are not
_MAX_SIDE = 256  # px of each, from its middle
_ALLOWANCE = 0.5  # of a fringe, that its shapes may have missed
_RIM = 10  # px, into which a shift or a halo brings what lies outside
_FLOOR = 1.0  # levels; with less true colour than this, there is none to lose


def _chroma(light: Array) -> Array:
    red, green, blue = planes.encoded(light.clip(0, WHITE))
    return np.array([red - green, blue - green])


def _inside(shape: tuple[int, ...]) -> Array:
    rim = min(_RIM, min(shape) // 4)
    return np.pad(np.ones([length - 2 * rim for length in shape], bool), rim)


def _fit(shapes: Array, values: Array, weights: Array) -> Array:
    design = (shapes * weights).reshape(len(shapes), -1).astype(float)
    return np.asarray(
        np.linalg.lstsq(design @ design.T, design @ (values * weights).ravel(), 1e-8)[0]
    )


def _in_register(old: Array, new: Array, shapes: Array, weights: Array) -> Array:
    """Move a channel onto its later self by a smooth field, from coarse to fine."""
    from scipy import ndimage as ndi

    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in old.shape), indexing="ij")
    terms, moved = np.array([y**0, y, x]), old
    places = np.indices(old.shape, dtype=float)
    for sigma in (4, 2, 1, 1) if np.any(old != new) else ():
        ours, theirs = planes.blur(np.array([moved, new]), sigma, 1)
        slopes = np.concatenate([slope * terms for slope in np.gradient((ours + theirs) / 2)])
        both = np.concatenate([slopes, planes.blur(shapes, sigma, 1)])  # a halo is no shift
        steps = _fit(both, theirs - ours, weights)[:6].reshape(2, -1).clip(-2 * sigma, 2 * sigma)
        places += np.tensordot(steps, terms, 1)
        moved = ndi.map_coordinates(old, places, mode="nearest")
    return moved


def _without_fringe(before: Array, after: Array) -> Array:
    """Take from `before` as much of the change as a shift, a blur or a halo explains."""
    grey, channels = after.mean(axis=0), []
    highlights = np.maximum(after.min(axis=0) - 0.6 * WHITE, 0)
    shapes = [planes.blur(grey, sigma, 1) - grey for sigma in (0.7, 1.4, 2.8)]
    shapes += [planes.blur(highlights, sigma, 1) for sigma in (1.5, 3, 6)]
    weights = (before.mean(axis=0) + 4) ** -0.5  # to levels, as the eye sees them
    weights *= _inside(weights.shape)
    for old, new in zip(before, after, strict=True):
        moved = _in_register(old, new, np.array(shapes), weights)
        channels.append(
            moved - np.tensordot(_fit(np.array(shapes), moved - new, weights), shapes, 1)
        )
    return np.array(channels, np.float32)


def _sums(before: Array, after: Array) -> list[tuple[float, float]]:
    """Return the true colour that was lost and that there was, for broad areas and for details."""
    true, old, new = (_chroma(x) for x in (_without_fringe(before, after), before, after))
    allowed = _ALLOWANCE * planes.maximum(np.hypot(*(old - true)), 2, 1)
    lost = (true - new) * np.clip(1 - allowed / (np.hypot(*(true - new)) + 1e-6), 0, 1)
    lost *= _inside(allowed.shape)
    broad = planes.blur(np.array([lost, new + lost]), 4, 1)
    fine = planes.blur(np.array([lost, new + lost]), 1, 1) - broad
    return [(np.vdot(a, b), np.vdot(b, b) + _FLOOR**2 * allowed.size) for a, b in (broad, fine)]


def color_kept(
    before: ArrayLike,
    after: ArrayLike,
    *,
    data_range: float | None = None,
    channel_axis: int | str = -1,
) -> float:
    """Return the share of true colour that a correction has left, small details included.

    The part of the change that has the shape of a lens's fault [1]_ is a removed fringe, and no
    loss. Broad areas and details of a few pixels are judged apart, and the lower share is returned.
    A fringe that changes much within a third of the frame counts partly as true colour.

    Parameters
    ----------
    before, after : array_like of shape (M, N, 3 or 4)
        One picture in sRGB. Of a large one, nine windows of 256 pixels are read.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int or str, optional
        The axis that holds the channels.

    Returns
    -------
    share : float
        From 0 to 1.

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab, skimage
    >>> stars = skimage.data.hubble_deep_field()
    >>> chromab.metrics.color_kept(stars, chromab.correct_fc(stars)) < 0.8
    True
    """
    stacks = [as_rgb(x, channel_axis, data_range) for x in (before, after)]
    old, new = (x.channels_last() for x in stacks)
    if old.ndim != 3 or old.shape[:-1] != new.shape[:-1] or min(old.shape[:2]) < 16:
        raise ValueError(
            f"before and after must be single pictures of one size, at least 16 x 16 pixels, but "
            f"have the shapes {old.shape} and {new.shape}."
        )
    counts, sums = np.clip(np.array(old.shape[:2]) // 64, 1, _REGIONS), []
    sides = old.shape[:2] // counts
    for index in np.ndindex(*counts):
        top, left = index * sides + np.maximum(sides - _MAX_SIDE, 0) // 2
        part = np.s_[top : top + min(sides[0], _MAX_SIDE), left : left + min(sides[1], _MAX_SIDE)]
        lights = (
            np.array([planes.read_plane(x[part][..., c], 1, s.data_range, True) for c in range(3)])
            for x, s in zip((old, new), stacks, strict=True)
        )
        sums.append(_sums(*(light.clip(0, WHITE) for light in lights)))
    lost, total = np.sum(sums, axis=0).T
    return float(np.clip(1 - np.max(lost / total), 0, 1))
