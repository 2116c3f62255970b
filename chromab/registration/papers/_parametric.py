"""The parametric method of Kang (2007): magnification, defocus and the camera's sharpening."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._shared import progress
from ..._shared.containers import takes_pictures
from ..._shared.finish import Finish
from ..._shared.geometry import middle_of, radius_of
from ..._shared.images import Array, as_rgb
from ..._shared.tiles import Shape, sample_tiles
from ..._shared.workers import resolve_workers
from ...lens import ChannelModel, LensModel, apply_model
from ...lens.internal import (
    DEFOCUS_LINK,
    DEFOCUS_STEP,
    MAX_DEFOCUS,
    SUPERSAMPLING,
    Field,
    Refocuser,
    as_trusted,
    channel_of,
    unsharpen,
)
from .._inputs import as_pictures
from . import _parametric_cy
from ._edges import CELL, MARGIN, EdgeCells, estimate_sharpening, sample_edge_cells
from ._verify import MIN_OFFSET, verified

_RUNAWAY = 5.0  # as a radial term; one edge leaves the search free to go where no lens is
_REACH = 7  # px of a patch's margin that the search may use
_CONTEXT = 9  # px more, for the sharpening
_MAX_PIXELS = 4096

# Nelder-Mead moves the curves' values at these radii, which unlike coefficients are independent.
_SHIFT_NODES = np.array([0.25, 0.5, 0.75, 1])
_SHIFT_TO_TERMS = np.linalg.inv(_SHIFT_NODES[:, None] ** np.arange(1, 5))
_DEFOCUS_TO_TERMS = np.linalg.inv(np.array([0, 0.5, 1])[:, None] ** np.arange(3))
_LOWEST, _HIGHEST = np.repeat([(-np.inf, 0), (np.inf, MAX_DEFOCUS)], [8, 3], axis=1)


def _refocused_table(values: Array, steps: int, workers: int) -> Array:
    """Return supersampled cells at each step of the link, as (patch, step, row, column).

    Sharpening and so slight a magnification commute, so the search needs only look values up.
    """
    first, side = MARGIN - _REACH - _CONTEXT, CELL + 2 * (_REACH + _CONTEXT)
    strip = values[:, first : first + side, first : first + side].reshape(-1, side)
    refocuser, kept = Refocuser(strip, workers), CELL + 2 * _REACH
    inner = slice(_CONTEXT, -_CONTEXT)
    fine = np.empty((len(values), kept, SUPERSAMPLING, kept, SUPERSAMPLING), np.float32)
    table = np.empty((len(values), steps, *[SUPERSAMPLING * kept] * 2), np.float32)
    for step in range(steps):
        for i, plane in enumerate(refocuser.subpixels(*DEFOCUS_LINK[step])):
            down, across = divmod(i, SUPERSAMPLING)
            fine[:, :, down, :, across] = plane.reshape(-1, side, side)[:, inner, inner]
        table[:, step] = planes.box_mean(fine.reshape(table[:, 0].shape), 1, workers)
    return table


class _EdgeError:
    """Eqs. 13 and 14, as a function of 4 shifts, the centre, an offset and 3 defocus radii."""

    def __init__(
        self, cells: EdgeCells, channel: int, shape: Shape, shift_only: bool, workers: int
    ) -> None:
        self.middle, self.radius = np.array(middle_of(shape)), radius_of(shape)
        own, green = cells.planes[channel], cells.planes[1]
        inner = planes.maximum(cells.edges, 2, workers)[:, MARGIN:-MARGIN, MARGIN:-MARGIN] > 0
        region = np.pad(inner, [(0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)])
        places = np.argwhere(region)
        places = places[np.random.default_rng(0).permutation(len(places))[:_MAX_PIXELS]]
        patch, row, col = places[np.lexsort(places.T[::-1])].T
        local = np.column_stack([row, col])
        fine = SUPERSAMPLING * (local - (MARGIN - _REACH)) + SUPERSAMPLING // 2
        self.patch, self.weights = patch, np.full(len(patch), 1 / len(patch))
        # Green's gain and bias, from surroundings wide enough that blur and shift do not count.
        wide = planes.maximum(cells.edges, 11, workers) > 0
        smooth = [planes.blur(x, 2.5, workers) for x in (own, green)]
        counts = np.maximum(wide.sum((1, 2)), 1)
        means = [np.sum(x, (1, 2), where=wide, dtype=float) / counts for x in smooth]
        spreads = [np.std(x, (1, 2), where=wide, dtype=float) for x in smooth]
        gains = spreads[0] / np.maximum(spreads[1], 1e-9)
        self.pixels = dispatch(_parametric_cy).EdgePixels(
            _refocused_table(own, 1 if shift_only else len(DEFOCUS_LINK), workers),
            np.column_stack([patch, fine]),
            cells.origins[patch] + local,
            means[0][patch] + gains[patch] * (green[patch, row, col] - means[1][patch]),
            SUPERSAMPLING,
            self.radius,
            workers,
        )
        # The cost is taken thousands of times, so one product gives all the terms that it needs.
        self.to_terms = linalg.block_diag(
            _SHIFT_TO_TERMS / self.radius,
            self.radius * np.eye(2),
            np.eye(2),
            _DEFOCUS_TO_TERMS / DEFOCUS_STEP,
        )

    def field(self, x: Array) -> Field:
        row, col = (self.middle + self.radius * x[4:6]).tolist()
        radial = tuple((_SHIFT_TO_TERMS @ x[:4] / self.radius).tolist())
        down, across = x[6:8].tolist()
        return Field((row, col), self.radius, radial, ((0.0, 0.0, down), (0.0, 0.0, across)))

    def defocus(self, x: Array) -> tuple[float, ...]:
        return tuple((_DEFOCUS_TO_TERMS @ x[8:].clip(0, MAX_DEFOCUS)).tolist())

    def _differences(self, x: Array) -> Array:
        terms = self.to_terms.dot(np.minimum(np.maximum(x, _LOWEST), _HIGHEST))
        terms[4:6] += self.middle
        values, each = np.empty_like(self.weights), terms.tolist()
        self.pixels.differences(each[4:6], each[:4], each[6:8], each[8:], values)
        return values

    def discount_colored_edges(self, x: Array) -> None:
        """Lower the weight of cells that stay far from green once they are aligned."""
        counts = np.maximum(np.bincount(self.patch), 1)
        errors = np.bincount(self.patch, self._differences(x) ** 2) / counts
        self.weights = (1 / (errors + np.median(errors) + 1e-12))[self.patch]
        self.weights /= self.weights.sum()

    def __call__(self, x: Array) -> float:
        differences = self._differences(x)
        error = np.einsum("i,i", differences * differences, self.weights)
        # Where edges are scarce, a slight preference for a plain lens keeps the curves tame.
        a, b, c, d, down, across = x[:6].tolist()
        wiggles = (c - 3 * (b - a)) ** 2 + (d - a - 3 * (c - b)) ** 2
        roughness = wiggles + 100 * (down**2 + across**2)
        return float(math.log(error + 1e-12) + 5e-3 * roughness)


def _simplex(cost: Callable[[Array], float], start: Array, axes: Array) -> Array:
    """Run Nelder-Mead from `start`, along the rows of `axes`."""
    steps = optimize.minimize(
        lambda steps: cost(start + steps @ axes),
        np.zeros(len(axes)),
        method="Nelder-Mead",
        options={
            "initial_simplex": np.eye(len(axes) + 1, len(axes), -1),
            "xatol": 0.02,
            "fatol": 1e-4,
            "maxfev": 60 * len(axes),
        },
    ).x
    return np.asarray(start + steps @ axes)


def _fit_channel(error: _EdgeError, shift_only: bool, offset: bool) -> ChannelModel:
    curves = np.linalg.qr(_SHIFT_NODES[:, None] ** np.arange(1, 5))[0].T
    blurs = np.array([(1, 1, 1), (-1, 0, 1), (0, 1, 0)])
    all_axes = linalg.block_diag(0.3 * curves, 0.03 * np.eye(2), 0.3 * np.eye(2), 0.4 * blurs)
    shifts, center, offsets, defocus = np.split(all_axes, [4, 6, 8])

    zooms = [np.pad(shift * _SHIFT_NODES, (0, 7)) for shift in np.arange(-_REACH, _REACH, 0.5)]
    start, axes = min(np.zeros(11), *zooms, key=error), np.vstack([shifts, center])
    x = _simplex(error, start, axes)
    if offset:
        moved = _simplex(error, start, np.vstack([shifts, offsets]))
        if np.hypot(*moved[6:8]) > MIN_OFFSET and error(moved) < error(x):
            x, axes = moved, np.vstack([axes, offsets])
    error.discount_colored_edges(x)
    if not shift_only:
        x = min((np.append(x[:8], [rho] * 3) for rho in np.arange(0, MAX_DEFOCUS, 0.5)), key=error)
        axes = np.vstack([axes, defocus])
        x = _simplex(error, x, axes)
    x = _simplex(error, x, axes / 2)  # a fresh simplex gets out of a stall
    if np.abs(error.field(x).radial).max() > _RUNAWAY:
        return ChannelModel(trusted=False)
    return channel_of(error.field(x), defocus=error.defocus(x))


def estimate_parametric(
    image: ArrayLike,
    *,
    shift_only: bool = False,
    offset: bool = True,
    verify: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> LensModel:
    r"""Fit the camera's sharpening, and red's and blue's magnification and defocus [1]_.

    The sharpening is the one whose inverse leaves the least ringing at strong edges that all
    channels share. With it undone, Nelder-Mead fits nine numbers for each of red and blue, so that
    those edges match green's. The paper drops edge pixels that share no side with another, so edges
    within a few degrees of a diagonal give little evidence.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or a list of such arrays
        RGB or RGBA image of any integer or float dtype. All frames go into one fit.
    shift_only : bool, optional
        Fit the magnification and its centre alone, as the paper does for comparison.
    offset : bool, optional
        Also fit a constant offset, where the picture clearly has one. The paper has no such term.
    verify : bool, optional
        Check the fit against measurements that had no part in it, and veto it with a warning if
        they disagree. The paper has no such check.
    data_range : float, optional
        The value of white. Apart from rounding, the result does not depend on it.
    channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    model : LensModel

    Warns
    -----
    UserWarning
        If a channel gives too little evidence, or its fit is vetoed. The model then neither moves
        nor refocuses it.

    Notes
    -----
    The camera's unsharp mask, :math:`I' = I + \lambda (I - g_\sigma * I)`, is undone to second
    order (Eqs. 5 and 7 of [1]_). With :math:`H = 1 - g_\sigma`, that is

    .. math:: I \approx I' - \lambda H * I' + \lambda^2 H * H * I'

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> fringed = chromab.simulate.add_lateral_shift(board, shift=(2, -1))
    >>> model = chromab.estimate_parametric(fringed, shift_only=True)
    >>> round(model.corner_shift(0)), round(model.corner_shift(2))
    (2, -1)
    """
    workers = resolve_workers(workers)
    stacks = as_pictures(image, channel_axis, data_range)
    tiles, shape = sample_tiles(stacks), stacks[0].frame_shape
    channels, sharpening = dict.fromkeys((0, 2), ChannelModel()), None
    if cells := sample_edge_cells(tiles, workers):
        sharpening = None if shift_only else estimate_sharpening(cells, workers)
        if sharpening:
            cells.planes[...] = unsharpen(cells.planes, *sharpening, workers)
        for index in progress.steps("Channels", channels, 2):
            if np.array_equal(cells.planes[index], cells.planes[1]):
                continue
            error = _EdgeError(cells, index, shape, bool(shift_only), workers)
            channels[index] = _fit_channel(error, bool(shift_only), bool(offset))
            del error
    model = LensModel(shape, channels, sharpening=sharpening)
    return verified(model, tiles, workers) if verify else model


@takes_pictures
def correct_parametric(
    image: ArrayLike,
    *,
    shift_only: bool = False,
    offset: bool = True,
    verify: bool = True,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Undo the magnification, defocus and ringing that `estimate_parametric` finds [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. One model serves all frames of a stack.
    shift_only, offset : bool, optional
        As for `estimate_parametric`.
    verify : bool, optional
        As for `estimate_parametric`, which warns if it vetoes a fit.
    mask : array_like, optional
        Where to correct: booleans, or weights from 0 to 1. It has the shape of a frame, of the
        stack without its channels, or of the image. The whole picture is still measured.
    strength : float, optional
        The share of the correction to apply, from 0 to 1.
    clip : bool, optional
        Keep the result within 0 and `data_range`, widened to each input frame's own extremes.
    data_range : float, optional
        The value of white. Apart from rounding, the result does not depend on it.
    channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Alpha is unchanged. Green changes only
        if sharpening was found, whose ringing is then removed.

    Notes
    -----
    Each channel passes through the inverse U of the camera's sharpening, the magnification M, a
    sharpening :math:`S_\rho` with halo suppression that undoes a defocus of radius :math:`\rho`,
    the mean A over a pixel, and the camera's sharpening S without halos (Eqs. 15 and 16 of [1]_):

    .. math:: X' = S(A(S_\rho(M(U(X)))))

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> fringed = chromab.simulate.add_lateral_shift(board)
    >>> corrected = chromab.correct_parametric(fringed)
    >>> print(abs(corrected - board).mean() < abs(fringed - board).mean() / 5)
    True
    """
    stack = as_rgb(image, channel_axis, data_range, uses_range=False, lazy=True, workers=workers)
    finish = Finish(stack, mask, strength, clip, workers)
    common: dict[str, Any] = {"channel_axis": stack.channel_axis, "workers": workers}
    own = {"shift_only": shift_only, "offset": offset, "verify": verify}
    model = estimate_parametric(stack.array, data_range=data_range, **own, **common)
    return finish(apply_model(stack.array, as_trusted(model), clip=False, **common))
