"""The gradient-matching method of Kang and Kang (2013)."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.bits import grown, grown_words, packed, unpacked
from .._kernels.cpu import dispatch
from .._shared.checks import check_choice, check_integer, check_number
from .._shared.chunks import map_frames
from .._shared.containers import takes_pictures
from .._shared.errors import WrongTypeError
from .._shared.finish import Finish, as_weights
from .._shared.images import WHITE, Array, Stack, as_rgb
from .._shared.labels import warn_unless_colors
from .._shared.tiles import Tile
from .._shared.warn import warn
from .._shared.workers import resolve_workers
from . import _multigrid, _poisson_cy

MAX_RADIUS = 100
_FINEST = 2e-5  # levels; float32 resolves no smaller error


def _check_walk(threshold: float, radius: int) -> tuple[float, int]:
    threshold = check_number("threshold", threshold, 1e-6, 2)
    return threshold, check_integer("radius", radius, 1, MAX_RADIUS)


def _purple_region(saturated: Array, purple: Array, radius: int) -> Array:
    words = packed(purple)
    far = words & ~grown_words(packed(saturated), 2 * radius)
    # A halo fades out near its highlight. Purple that comes in from farther away is an object.
    return unpacked(words & ~grown_words(far, 2 * radius, within=words), purple.shape[1])


def _as_mask(mask: ArrayLike, stack: Stack) -> Array:
    """Return the pixels to solve for, in the image's own shape."""
    weights = as_weights(mask, stack)
    if weights.dtype != bool:
        raise WrongTypeError(f"mask must be an array of booleans, but got dtype {weights.dtype}.")
    return np.broadcast_to(np.asarray(weights), stack.array.shape)


def _survey(
    tile: Tile, threshold: float, radius: int, workers: int, sources: list[Array], colors: Array
) -> list[Any]:
    """Return the two walks, the edges, and in `colors` the saturated and the purple pixels.

    Edges are marked only without `sources` to fill.
    """
    walks = [np.zeros(colors.shape[1:], bool) for _ in range(2)]
    flags = [*walks, None if sources else np.zeros_like(walks[0]), *colors]
    kernel = dispatch(_poisson_cy)
    kernel.survey(tile.pixels, flags, sources, threshold, radius, tile.data_range, workers)
    return flags


@takes_pictures
def correct_poisson(
    image: ArrayLike,
    *,
    threshold: float = 20 / 255,
    radius: int = 12,
    mask: ArrayLike | None = None,
    tolerance: float = 2e-4,
    max_num_iter: int = 100,
    solver: Literal["multigrid", "gauss-seidel"] = "multigrid",
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Remove colour fringes by giving red and blue the gradients of green.

    Round each edge of green, and in purple areas near highlights, red and blue are rebuilt by
    solving Poisson's equation, with the untouched pixels as boundary values [1]_.

    It is not for quantitative data, since it copies detail between channels and fades true colour.
    Of scikit-image's Hubble stars, `chromab.metrics.color_kept` finds 0.69 left.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    threshold : float, optional
        Green's change across two pixels from which a pixel is an edge, as a fraction of
        `data_range`: :math:`th`.
    radius : int, optional
        How far to search on each side of an edge for a channel's extremes, from 1 to 100 pixels.
    mask : array_like of bool, optional
        The pixels to rebuild, in place of those that `poisson_regions` finds. It has the shape of
        `image`, to treat red and blue apart, or that shape without the channel axis. No other
        pixel changes.
    tolerance : float, optional
        Stop when the solution's largest error is estimated to be under this fraction of
        `data_range`.
    max_num_iter : int, optional
        The most multigrid cycles to run for a channel, up to 10000.
    solver : {"multigrid", "gauss-seidel"}, optional
        The second is the paper's plain iteration. For it, `max_num_iter` counts sweeps, of which
        a wide region needs thousands, and `tolerance` bounds the last sweep's change.
    strength, clip, data_range, channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Green and alpha are unchanged.

    Warns
    -----
    RuntimeWarning
        If the solver stopped before it reached `tolerance`.

    See Also
    --------
    poisson_regions : The pixels that this method may change.

    Notes
    -----
    Inside the mask, red or blue X solves

    .. math:: \nabla^2 X = \nabla \cdot (\rho \nabla G)

    On an edge, :math:`\rho` is the ratio of the range of X to that of G, and elsewhere it is 1.
    An error in the boundary values spreads through a region, and can show as a broad colour cast.

    References
    ----------
    .. [1] H. Kang and M. G. Kang, "Chromatic Aberration Correction Method by Considering Local
           Properties of the Image" (in Korean), Journal of the Institute of Electronics Engineers
           of Korea 50(9), 2013.

    Examples
    --------
    >>> import numpy as np
    >>> import chromab
    >>> image = np.full((1, 40, 3), 20, dtype=np.uint8)
    >>> image[:, 20:] = image[:, 19, 0] = 220  # red rises one pixel early
    >>> chromab.correct_poisson(image)[0, 17:23, 0]
    array([ 20,  20,  20, 220, 220, 220], dtype=uint8)
    """
    threshold, radius = _check_walk(threshold, radius)
    tolerance = check_number("tolerance", tolerance, 0, 1)
    max_num_iter = check_integer("max_num_iter", max_num_iter, 1, 10_000)
    plain = check_choice("solver", solver, ("multigrid", "gauss-seidel")) == "gauss-seidel"
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    warn_unless_colors(image, stack.channel_axis)
    masks = None if mask is None else stack.channels_last(_as_mask(mask, stack))
    finish = Finish(stack, None, strength, clip, workers)  # the solver keeps to the mask
    white, bounds = stack.data_range, finish.hand_over_bounds()

    def correct(tile: Tile, out: Array, threads: int) -> None:
        sources = [_multigrid.new_source(tile.pixels.shape) for _ in range(2)]
        colors = _multigrid.borrow(out, (2, *out.shape[:2]), bool)  # `out` is written last
        *sides, _, saturated, purple = _survey(tile, threshold, radius, threads, sources, colors)
        if masks is not None:
            sides = [masks[tile.index][..., channel] for channel in (0, 2)]
        elif saturated.any():
            purple = _purple_region(saturated, purple, radius)
            sides = [np.logical_or(side, purple, out=side) for side in sides]
        del colors, saturated, purple
        # Each step lets go of what it has used, which keeps the peak low.
        problems = [_multigrid.Problem(sides.pop(0), sources.pop(0)) for _ in "RB"]
        limit = max(WHITE * tolerance, _FINEST)
        solutions = [problems.pop(0).solve(limit, max_num_iter, plain, out, threads) for _ in "RB"]
        dispatch(_poisson_cy).subtract(tile.pixels, out, solutions, bounds, white, threads)
        if worst := max(solution.error for solution in solutions):
            warn(
                f"correct_poisson did not converge in max_num_iter={max_num_iter} cycles: the "
                f"error is about {worst / WHITE:.2g} of data_range, and tolerance is "
                f"{tolerance:g}. Raise either.",
                RuntimeWarning,
            )

    return finish(map_frames(stack, correct, workers, reach=None))


def poisson_regions(
    image: ArrayLike,
    *,
    threshold: float = 20 / 255,
    radius: int = 12,
    part: Literal["all", "edges", "walks", "saturated", "purple"] = "all",
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    """Find the pixels that `correct_poisson` rebuilds [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    threshold : float, optional
        As for `correct_poisson`.
    radius : int, optional
        As for `correct_poisson`.
    part : {"all", "edges", "walks", "saturated", "purple"}, optional
        The whole mask, or a step on the way to it: green's edges, the walks from them, the
        surroundings of highlights, or the purple pixels among those.
    data_range, channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    regions : ndarray of bool
        Of the shape of `image`, because red and blue each have their own. Green and alpha are
        False. It can be edited and passed to `correct_poisson` as `mask`.

    References
    ----------
    .. [1] H. Kang and M. G. Kang, "Chromatic Aberration Correction Method by Considering Local
           Properties of the Image" (in Korean), Journal of the Institute of Electronics Engineers
           of Korea 50(9), 2013.

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.edge((1, 12), blur=0)
    >>> chromab.poisson_regions(image, radius=2)[..., 0].astype(int)
    array([[0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0, 0]])
    """
    threshold, radius = _check_walk(threshold, radius)
    part = check_choice("part", part, ("all", "edges", "walks", "saturated", "purple"))
    workers = resolve_workers(workers)
    stack = as_rgb(image, channel_axis, data_range)
    regions = np.zeros(stack.array.shape, bool)
    for frame, out in stack.frames(regions):
        colors = np.empty((2, *frame.shape[:2]), bool)
        *walks, edges, saturated, purple = _survey(
            Tile(frame, (0, 0), stack.data_range), threshold, radius, workers, [], colors
        )
        found = np.moveaxis(out[..., :3:2], -1, 0)
        if part == "saturated":
            found |= grown(saturated, 2 * radius)
        if part in ("all", "purple") and saturated.any():
            found |= _purple_region(saturated, purple, radius)
        if part in ("all", "edges", "walks"):
            found |= edges if part == "edges" else np.array(walks)
    return regions
