"""Work out a fringe's hue, width and amount from a place where the user sees one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import planes
from .._shared.images import Array, Stack, as_rgb
from .._shared.tiles import Tile
from ._fringes import MAX_AMOUNT, MAX_FRINGES, MAX_WIDTH, Fringe, direction_of, remove

_MAX_SAMPLES = 32
_WINDOW, _NEAR = 128, 32  # px on each side that are read; and that show the surface
_AIM = 2  # px by which a click may miss
_FAINT, _LEAST_CONTRAST = 3.0, 12.0  # levels of colour, and of the edge that it lies beside
_HALF_RANGE, _SAME_HUE = 65, 35  # degrees
_WIDTHS = 4, 6, 8, 12, 16, 24, 32, 44
_MOST = 0.8  # of a fringe, that its width must remove
_SPARE = 1.5  # times its width, since the same fringe is wider elsewhere
_OPPOSITE = 0.5  # of its height, from which the opposite hue nearby is its other side
_TO_PLANES = np.array([(0.299, 0.587, 0.114), (1, -0.5, -0.5), (0, 0.866, -0.866)], np.float32)


class _Window(NamedTuple):
    levels: Array
    place: tuple[int, int]

    def round_place(self, radius: int) -> tuple[slice, ...]:
        return tuple(slice(max(at - radius, 0), at + radius + 1) for at in self.place)


def _planes(levels: Array) -> Array:
    return planes.blur(np.ascontiguousarray(np.moveaxis(levels @ _TO_PLANES.T, -1, 0)), 0.7, 1)


def _departure(window: _Window) -> tuple[Array, float]:
    """Return each pixel's chroma less that of its surface, and the contrast near the place."""
    values = _planes(window.levels)
    luma, *chroma = values[:, *window.round_place(_NEAR)].reshape(3, -1).astype(float)
    design, weights = np.column_stack([np.ones_like(luma), luma - luma.mean()]), np.ones_like(luma)
    for _ in range(8):
        normal = design.T * weights @ design + np.diag([0, 100 * weights.sum()])
        terms = np.linalg.solve(normal, design.T * weights @ np.transpose(chroma))
        weights = 1 / (1 + np.sum((chroma - (design @ terms).T) ** 2, axis=0) / _FAINT**2)
    surface = terms[0, :, None, None] + terms[1, :, None, None] * (values[0] - luma.mean())
    return values[1:] - surface, float(np.ptp(luma))


def _range_round(hue: float) -> tuple[float, float]:
    return (hue - _HALF_RANGE) % 360, (hue + _HALF_RANGE) % 360


def _removed(window: _Window, fringe: Fringe) -> float:
    """Return how much of its hue goes at the place."""
    out = np.empty_like(window.levels)
    remove([fringe], None, Tile(window.levels, (0, 0), 255), out, 1)
    change = (window.levels - out)[window.round_place(1)].mean(axis=(0, 1))
    return float(_TO_PLANES[1:] @ change @ direction_of(fringe))


def _sized(window: _Window, hue: float, height: float) -> Fringe | None:
    """Try each width, and return the narrowest fringe that removes most of what the widest does."""
    hues = _range_round(hue)
    removed = [_removed(window, Fringe(hues, width, MAX_AMOUNT)) for width in _WIDTHS]
    if max(removed) < max(_FAINT / 2, 0.2 * height):
        return None
    index = int(np.argmax(np.array(removed) >= _MOST * min(max(removed), height)))
    fringe = Fringe(hues, min(_SPARE * _WIDTHS[index], MAX_WIDTH))
    plain = max(_removed(window, fringe), 1e-3)
    return replace(fringe, amount=round(float(np.clip(removed[index] / plain, 1, MAX_AMOUNT)), 1))


def _strongest(window: _Window, heights: Array, radius: int) -> tuple[_Window, float]:
    near = window.round_place(radius)
    row, col = np.unravel_index(heights[near].argmax(), heights[near].shape)
    place = near[0].start + int(row), near[1].start + int(col)
    return window._replace(place=place), float(heights[place])


def _sampled(stack: Stack, row: int, col: int) -> list[Fringe]:
    frame = stack.channels_last()[(0,) * (stack.array.ndim - 3)]
    top, left = max(row - _WINDOW, 0), max(col - _WINDOW, 0)
    pixels = np.asarray(frame[top : row + _WINDOW, left : col + _WINDOW])
    levels = np.dstack([planes.read_plane(pixels[..., c], 1, stack.data_range) for c in range(3)])
    departure, contrast = _departure(window := _Window(levels, (row - top, col - left)))
    window, height = _strongest(window, np.hypot(*departure), _AIM)
    x, y = departure[:, *window.place]
    hue = round(np.degrees(np.arctan2(y, x)))
    if contrast < _LEAST_CONTRAST:
        cause = "there is no edge nearby"
    elif height < _FAINT:
        cause = "its colour is that of its surroundings"
    elif fringe := _sized(window, hue, height):
        opposite = -np.tensordot(direction_of(fringe), departure, 1)
        window, other = _strongest(window, opposite, _NEAR)
        second = _sized(window, hue + 180, other) if other > _OPPOSITE * height else None
        return [fringe, second] if second and second.width <= _SPARE * fringe.width else [fringe]
    else:
        cause = "its colour is broad, or lies between those of the two sides"
    raise ValueError(f"the sample at {(row, col)} shows no fringe: {cause}.")


def merged(groups: Iterable[list[Fringe]]) -> list[Fringe]:
    """Join the two of the nearest hues, while they are alike or there are too many."""
    fringes = [each for group in groups for each in group]
    while len(fringes) > 1:
        hues = np.array([direction_of(each) for each in fringes])
        cosines = hues @ hues.T - 3 * np.eye(len(hues))
        i, j = sorted(np.unravel_index(cosines.argmax(), cosines.shape))
        if len(fringes) <= MAX_FRINGES and cosines[i, j] < np.cos(np.radians(_SAME_HUE)):
            break
        first, second = fringes[i], fringes.pop(j)
        hue = round(np.degrees(np.arctan2(*(hues[i] + hues[j])[::-1])))
        fringes[i] = Fringe(
            _range_round(hue), max(first.width, second.width), max(first.amount, second.amount)
        )
    return fringes


def fringes_at(stack: Stack, samples: ArrayLike) -> dict[tuple[int, int], list[Fringe]]:
    """Return those that each sample shows."""
    try:
        places = np.rint(np.array(samples, float, ndmin=2))
    except (TypeError, ValueError):
        places = np.zeros(1)
    if places.size and (places.shape[1:] != (2,) or len(places) > _MAX_SAMPLES):
        raise ValueError(f"samples must be up to {_MAX_SAMPLES} pairs of (row, column).")
    found = {}
    for row, col in places.reshape(-1, 2).tolist():
        if not (0 <= row < stack.frame_shape[0] and 0 <= col < stack.frame_shape[1]):
            size = "{} rows and {} columns".format(*stack.frame_shape)
            raise ValueError(f"the sample at ({row:g}, {col:g}) is outside the frame of {size}.")
        found[int(row), int(col)] = _sampled(stack, int(row), int(col))
    return found


def sample_fringes(
    image: ArrayLike,
    samples: ArrayLike,
    *,
    data_range: float | None = None,
    channel_axis: int | str = -1,
) -> list[Fringe]:
    """Return the fringes that `defringe` works out from samples, to see or to use again.

    The hue is how a sample departs from a robust fit [1]_ of its surface. The width is the least
    that removes it, with a margin. If the opposite hue shows nearby, that is added.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image. Of a stack, the first frame is sampled.
    samples : array_like of shape (K, 2)
        Up to 32 places (row, column) that show a fringe.
    data_range, channel_axis
        As for `defringe`.

    Returns
    -------
    fringes : list of Fringe
        At most four; samples of like hues are joined.

    Raises
    ------
    ValueError
        If a sample is outside the frame, or shows no fringe.

    References
    ----------
    .. [1] P. W. Holland and R. E. Welsch, "Robust Regression Using Iteratively Reweighted
           Least-Squares", Communications in Statistics 6(9), 1977.
           :DOI:`10.1080/03610927708827533`

    Examples
    --------
    >>> import numpy as np, chromab
    >>> image = np.full((60, 60, 3), 40, np.uint8)
    >>> image[:, 30:], image[:, 26:30, 2] = 250, 140
    >>> chromab.sample_fringes(image, [(30, 28)])
    [Fringe(hues=(175.0, 305.0), width=6.0, amount=1.0)]
    """
    stack = as_rgb(image, channel_axis, data_range, lazy=True)
    return merged(fringes_at(stack, samples).values())
