"""The plane-difference method of Blueman (2011)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..._kernels import planes
from ..._kernels.blas import one_blas_thread
from ..._kernels.cpu import dispatch
from ..._shared.containers import takes_pictures
from ..._shared.encoding import Encoding
from ..._shared.finish import Finish
from ..._shared.geometry import middle_of, radius_of
from ..._shared.images import Array, as_rgb
from ..._shared.progress import steps
from ..._shared.tiles import Shape, Tile, sample_tiles
from ..._shared.workers import resolve_workers
from ...lens import LensModel, apply_model
from ...lens.internal import Field, Order, as_trusted, channel_of
from .._inputs import as_pictures
from . import _radial_cy
from ._verify import MIN_OFFSET, verified

_BOUND = 0.05  # on each coefficient
_CENTER_BOUND = 0.25  # half diagonals
_BINS = 1024
_COARSEST = 48  # px
_PIXELS = 500_000  # that one evaluation visits at the finest level

Levels = list[list[Array]]  # by level, then by tile


def _equalized(tiles: Sequence[Tile], channel: int, workers: int) -> Levels:
    """Return a channel's pyramids, after one histogram equalisation for all tiles."""
    # Equalising stretches flat areas most, so their noise is damped first.
    level = [planes.blur(tile.plane(channel, workers), 0.7, workers) for tile in tiles]
    sample = np.concatenate([plane[::3, ::3].ravel() for plane in level])
    low, high = float(sample.min()), float(sample.max())
    scale = np.float32((_BINS - 1) / max(high - low, 1e-20))
    counts = np.bincount(np.rint((sample - low) * scale).astype(int), minlength=_BINS)
    # With no limit on its slope, the curve would turn a chart's plateaus into pure noise.
    curve = np.cumsum(np.minimum(counts, 4 * counts.mean()), dtype=np.float32)
    curve /= curve[-1]
    for plane in level:
        dispatch(_radial_cy).apply_curve(plane.reshape(-1), low, scale, curve)
    levels = [level]
    while min(levels[-1][0].shape) >= 2 * _COARSEST:
        levels.append([planes.blur(plane, 1.3, workers, step=2) for plane in levels[-1]])
    return levels


class _PlaneDifference:
    """Eq. 3.1 for one channel, as a function of 4 coefficients, the centre and an offset."""

    def __init__(
        self, origins: list[Shape], green: Levels, own: Levels, shape: Shape, workers: int
    ) -> None:
        self.origins, self.green, self.own, self.workers = origins, green, own, workers
        self.middle, self.radius = middle_of(shape), radius_of(shape)

    def field(self, x: Array) -> Field:
        row, col = (self.middle + self.radius * x[4:6]).tolist()
        return Field((row, col), self.radius, tuple(x[:4].tolist())).offset_by(*x[6:].tolist())

    def __call__(self, x: Array, level: int, decenter: bool = False) -> tuple[float, Array]:
        green, own, field = self.green[level], self.own[level], self.field(x)
        step = -(-sum(plane.size for plane in green) // (_PIXELS // 4 if level else _PIXELS))
        kernel = dispatch(_radial_cy).plane_difference
        fields = (field.reduced(2**level, at) for at in self.origins)
        tiles = zip(green, own, fields, strict=True)
        sums = np.sum([kernel(*each, step, decenter, self.workers) for each in tiles], axis=0)
        sums[6:] *= np.repeat([self.radius, 1], 2) / 2**level
        return sums[1] / max(sums[0], 1), sums[2:] / max(sums[0], 1)

    def descend(
        self, start: Array, level: int, terms: int, decenter: bool = False, offset: bool = False
    ) -> Array:
        """Run L-BFGS-B on the first `terms` coefficients, and on what else is asked for."""
        # Powers of r are nearly parallel. In orthogonal curves of one pixel, few steps are needed.
        r = np.linspace(0.05, 1, 20)[:, None]
        curves = np.linalg.qr(r ** np.arange(1, terms + 1) / np.sqrt(len(r)), "r")
        axes = np.diag([0, 0, 0, 0, *[decenter / 4] * 2, *[offset / 2] * 2])
        axes[:terms, :terms] = np.linalg.inv(curves) * 2**level / self.radius
        axes = axes[:, axes.any(axis=0)]
        limits = np.repeat([_BOUND, _CENTER_BOUND, np.inf], [4, 2, 2])
        unit = self(start, level)[0]
        if unit == 0:
            return start

        def cost(moves: Array) -> tuple[float, Array]:
            x = start + axes @ moves
            error, slope = self(np.clip(x, -limits, limits), level, decenter)
            return error / unit, (slope * (np.abs(x) <= limits)) @ axes / unit

        moves = optimize.minimize(
            cost,
            np.zeros(axes.shape[1]),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-4, 4)] * axes.shape[1],
            options={"maxfun": 30, "ftol": 1e-7, "gtol": 1e-6},
        ).x
        return np.asarray(np.clip(start + axes @ moves, -limits, limits))

    @one_blas_thread()
    def minimize(self, decenter: bool, offset: bool) -> Field:
        x = np.zeros(8)
        for level in reversed(range(len(self.green))):
            # A coarser level may have seen nothing but a pattern's aliases.
            x = min(x, np.zeros(8), key=lambda start: self(start, level)[0])
            # Coarse levels cannot tell the higher terms apart.
            x = self.descend(x, level, 1) if level else x
            if level <= 1:
                x = self.descend(x, level, 4, decenter)
        if offset:
            moved = self.descend(x * np.repeat([1, 0], 4), 0, 4, offset=True)
            if np.hypot(*moved[6:]) > MIN_OFFSET and self(moved, 0)[0] < self(x, 0)[0]:
                x = self.descend(moved, 0, 4, decenter, offset=True)
        return self.field(x)


def estimate_radial(
    image: ArrayLike,
    *,
    decenter: bool = False,
    offset: bool = True,
    verify: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> LensModel:
    r"""Find the radial warps that bring red and blue closest to green.

    After histogram equalisation, L-BFGS-B minimises the mean absolute difference between the
    planes, over four coefficients that may each change by 0.05 (Algorithm 3.1 of [1]_).

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or a list of such arrays
        RGB or RGBA image of any integer or float dtype. All frames go into one fit.
    decenter : bool, optional
        Also fit the centre, within a quarter of the half diagonal from the middle.
    offset : bool, optional
        Also fit a constant offset, where the picture clearly has one. The thesis has no such term.
    verify : bool, optional
        Check the fit against measurements that had no part in it, and veto it with a warning if
        they disagree. The thesis has no such check.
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
        If a channel gives too little evidence, or its fit is vetoed. It then stays as it is.

    See Also
    --------
    estimate : Faster, less misled by true colour, and not tied to the middle of the frame.

    Notes
    -----
    With the distance r from the centre in half diagonals, and the equalised planes X and G, the
    coefficients minimise (Eqs. 2.8 and 3.1 of [1]_)

    .. math:: \operatorname{mean}_p \bigl| X\bigl((a + b r + c r^2 + d r^3)\, p\bigr) - G(p) \bigr|

    References
    ----------
    .. [1] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> model = chromab.estimate_radial(chromab.simulate.add_lateral_shift(board, shift=(2, -1)))
    >>> round(model.corner_shift(0), 1), round(model.corner_shift(2), 1)
    (2.0, -1.0)
    """
    workers = resolve_workers(workers)
    stacks = as_pictures(image, channel_axis, data_range)
    tiles, shape = sample_tiles(stacks), stacks[0].frame_shape
    origins, green, channels = [tile.origin for tile in tiles], _equalized(tiles, 1, workers), {}
    for index in steps("Channels", (0, 2), 2):
        own = _equalized(tiles, index, workers)
        field = _PlaneDifference(origins, green, own, shape, workers).minimize(
            bool(decenter), bool(offset)
        )
        channels[index] = channel_of(field)
    del green, own
    model = LensModel(shape, channels)
    return verified(model, tiles, workers) if verify else model


@takes_pictures
def correct_radial(
    image: ArrayLike,
    *,
    decenter: bool = False,
    offset: bool = True,
    order: Order = "lanczos",
    encoding: Encoding = None,
    verify: bool = True,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Remove lateral aberration with the warps that `estimate_radial` finds [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. One model serves all frames of a stack.
    decenter, offset : bool, optional
        As for `estimate_radial`.
    order : {1, 3, "lanczos"}, optional
        As for `apply_model`.
    encoding : {"srgb", "linear", None}, optional
        With "srgb", resample in linear light. Otherwise use the values as they are stored.
    verify : bool, optional
        As for `estimate_radial`, which warns if it vetoes a fit.
    mask : array_like, optional
        Where to correct: booleans, or weights from 0 to 1. It has the shape of a frame, of the
        stack without its channels, or of the image. The whole picture is still measured.
    strength : float, optional
        The share of the correction to apply, from 0 to 1.
    clip : bool, optional
        Keep the result within 0 and `data_range`, widened to each input frame's own extremes.
    data_range : float, optional
        The value of white, for "srgb" and `clip`. By default the dtype's maximum, or 1.
    channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Green and alpha are unchanged.

    Notes
    -----
    With p measured from the centre, and its length r in half diagonals, red or blue X becomes

    .. math:: X'(p) = X\bigl((a + b r + c r^2 + d r^3)\, p\bigr)

    References
    ----------
    .. [1] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> fringed = chromab.simulate.add_lateral_shift(board)
    >>> print(abs(chromab.correct_radial(fringed) - board).mean() < abs(fringed - board).mean() / 5)
    True
    """
    stack = as_rgb(image, channel_axis, data_range, uses_range=False, lazy=True, workers=workers)
    finish = Finish(stack, mask, strength, clip, workers)
    common: dict[str, Any] = {"data_range": data_range, "workers": workers}
    common["channel_axis"] = stack.channel_axis
    model = estimate_radial(stack.array, decenter=decenter, offset=offset, verify=verify, **common)
    result = apply_model(
        stack.array, as_trusted(model), order=order, encoding=encoding, clip=False, **common
    )
    return finish(result)
