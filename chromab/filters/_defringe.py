"""Remove the fringes that the user names or points at."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._shared.checks import check_number
from .._shared.chunks import map_frames
from .._shared.containers import takes_pictures
from .._shared.errors import WrongTypeError
from .._shared.finish import Finish
from .._shared.images import Array, as_rgb, cast_like
from .._shared.tiles import Tile, area_at, grown, overlap, shape_of, within
from ._fringes import ALIGN, MAX_AMOUNT, MAX_FRINGES, Fringe, reach_of, remove
from ._samples import fringes_at, merged

PURPLE_HUES, GREEN_HUES = (230, 340), (60, 170)
_FADING = 0.25  # of a sample's radius


def _remove_near(
    local: dict[tuple[int, int], list[Fringe]],
    radius: float,
    bounds: tuple[float, float] | None,
    everywhere: Callable[[Tile, Array, int], None],
    tile: Tile,
    out: Array,
    workers: int,
) -> None:
    """Remove the fringes of each place round it. Where two discs meet, the larger change wins."""
    everywhere(tile, out, workers)
    for place, kinds in local.items():
        area = overlap(grown(area_at(place, (1, 1)), math.ceil(radius)), tile.area)
        if min(shape_of(area)) <= 0:
            continue
        part = tile.cut(grown(area, reach_of(kinds) + ALIGN, ALIGN))
        remove(kinds, bounds, part, result := np.empty_like(part.pixels), workers)
        down, across = (np.arange(x.start, x.stop) - at for x, at in zip(area, place, strict=True))
        weight = ((1 - np.hypot(down[:, None], across) / radius) / _FADING).clip(0, 1)[..., None]
        old, now = tile.cut(area).pixels.astype(float), out[within(area, tile.area)]
        new = now + weight * (result[within(area, part.area)] - now.astype(float))
        larger = np.abs(new - old).sum(axis=-1) > np.abs(now - old).sum(axis=-1)
        now[larger] = cast_like(new[larger], now.dtype)


@takes_pictures
def defringe(
    image: ArrayLike,
    *,
    samples: ArrayLike | None = None,
    sample_radius: float | None = None,
    fringes: Sequence[Fringe] = (),
    purple: float | None = None,
    green: float | None = None,
    purple_hues: tuple[float, float] = PURPLE_HUES,
    green_hues: tuple[float, float] = GREEN_HUES,
    width: float | None = None,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Array:
    r"""Give narrow lines of chosen hues beside an edge the colour of the surface that they lie on.

    Use it on what `correct` leaves. It asks for no proof, so true details of those hues go too if
    they are as narrow as the fringe; `mask` keeps it from them.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4), or Picture
        RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
    samples : array_like of shape (K, 2), optional
        Places (row, column) that show a fringe, in the first frame. Its hue, width and amount are
        worked out from them, as by `sample_fringes`.
    sample_radius : float, optional
        Remove each sample's fringe only within this many pixels of it, and not from the whole
        picture. The correction fades out over the last quarter of that distance.
    fringes : sequence of Fringe, optional
        Further kinds. At most four are removed in all.
    purple, green : float, optional
        The amounts of these two kinds, from 0 to 4; see `Fringe`. By default 1, but 0 if there are
        `samples` or `fringes`.
    purple_hues, green_hues : (float, float), optional
        Their ranges in degrees, where 0 is red, 120 green and 240 blue.
    width : float, optional
        Of every fringe, from 1 to 64 pixels. By default its own, which for purple and green is 8.
    mask : array_like, optional
        Where to correct: booleans, or weights from 0 to 1. It has the shape of a frame, of the
        stack without its channels, or of the image.
    strength, clip, data_range, channel_axis, workers
        As for `correct_fc`.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`. Luma and alpha are unchanged.

    Raises
    ------
    ValueError
        If a sample is outside the frame, or shows no fringe.

    See Also
    --------
    chromab.plot.tune : Find these arguments with sliders and clicks.

    Notes
    -----
    An opening of the chroma C along a fringe's hue tells what is narrow. The other pixels give the
    surface's colour as a local linear function of luma Y [1]_, so that each side of an edge has its
    own. With s from 0 to 1 for how narrow, how near that hue and how near an edge a pixel is:

    .. math:: C' = C - s \, (C - a Y - b)

    References
    ----------
    .. [1] K. He, J. Sun and X. Tang, "Guided Image Filtering", IEEE Transactions on Pattern
           Analysis and Machine Intelligence 35(6), 2013. :DOI:`10.1109/TPAMI.2012.213`

    Examples
    --------
    A purple line on a brown wall, beside a white window:

    >>> import numpy as np, chromab
    >>> image = np.full((60, 60, 3), (90, 60, 40), np.uint8)
    >>> image[:, 30:], image[:, 26:30] = 250, (110, 40, 130)
    >>> red, green, blue = chromab.defringe(image)[30, 28].tolist()
    >>> red > green > blue
    True
    """
    stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
    finish = Finish(stack, mask, strength, clip, workers)
    if not (isinstance(fringes, Sequence) and all(isinstance(x, Fringe) for x in fringes)):
        raise WrongTypeError("fringes must be a list of chromab.Fringe.")
    if sample_radius is not None and samples is None:
        raise ValueError("sample_radius needs samples.")
    found = {} if samples is None else fringes_at(stack, samples)
    usual = float(not (fringes or found))
    kinds = [*fringes, *(merged(found.values()) if sample_radius is None else ())]
    for name, amount, hues in ("purple", purple, purple_hues), ("green", green, green_hues):
        amount = usual if amount is None else check_number(name, amount, 0, MAX_AMOUNT)
        kinds.append(Fringe(hues, amount=amount))

    def settled(kinds: list[Fringe]) -> list[Fringe]:
        kinds = [x if width is None else replace(x, width=width) for x in kinds]
        if len(kinds := [x for x in kinds if x.amount] or kinds[:1]) > MAX_FRINGES:
            raise ValueError(f"one call removes up to {MAX_FRINGES} fringes, but got {len(kinds)}.")
        return kinds

    bounds, reach = finish.hand_over_bounds(), reach_of(settled(kinds))
    kernel = partial(remove, settled(kinds), bounds)
    if sample_radius is not None:
        radius = check_number("sample_radius", sample_radius, 1, 1e6)
        local = {place: settled(kinds + own) for place, own in found.items()}
        kernel = partial(_remove_near, local, radius, bounds, kernel)
        reach = max([reach, *map(reach_of, local.values())])
    return finish(map_frames(stack, kernel, workers, reach=reach + ALIGN, align=ALIGN))
