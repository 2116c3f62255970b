"""Tell a photograph from a calibration, and measure it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import planes
from .._shared.encoding import Encoding, is_srgb
from .._shared.images import Stack, check_z_axis
from .._shared.tiles import Tile, sample_tiles
from .._shared.workers import resolve_workers
from ..lens import LensModel
from ..lens.internal import are_distinct, as_strings, check_pixel_size, index_of
from ._inputs import as_pictures, choose_reference
from ._photograph import estimate_tiles, warn_if_untrusted
from .calibration._artefacts import has_margin
from .calibration._calibrate import calibrate
from .calibration._volumes import sample_volumes

_SPOT = 8  # px; a spot's radius is smaller
_THUMBNAIL = 128  # rows and columns that tell a dark ground
_DARK_GROUND = 0.1  # of the way from the darkest values to the brightest, where most others lie


def _is_photograph(tiles: Sequence[Tile], reference: int) -> bool:
    pixels = tiles[len(tiles) // 2].pixels
    if pixels.shape[-1] not in (3, 4):
        return False
    down, across = (length // _THUMBNAIL + 1 for length in pixels.shape[:2])
    thumbnail = pixels[::down, ::across, reference]
    low, middle, high = np.quantile(thumbnail.astype(float), (0.05, 0.6, 1))
    spotted = middle - low < _DARK_GROUND * (high - low)
    if spotted:  # so is a dark photograph, but some of its light parts are broad
        broad = planes.minimum(planes.read_plane(pixels[..., reference], 1), _SPOT, 1, step=_SPOT)
        spotted = np.quantile(broad, 0.999) - low < 2 * _DARK_GROUND * (high - low)
    return not (spotted or any(has_margin(tile.pixels[..., reference]) for tile in tiles))


def _as_photograph(stacks: Sequence[Stack], reference: int, srgb: bool, workers: int) -> LensModel:
    """Measure what may be a photograph. It is a calibration only if that serves it better."""
    shape, tiles = stacks[0].frame_shape, sample_tiles(stacks)
    # Colour pictures of 8 bits are for the eye, even when they show stars or a dark night.
    shown = tiles[0].pixels.shape[-1] in (3, 4) and (srgb or tiles[0].pixels.itemsize == 1)
    lens = None
    if shown or _is_photograph(tiles, reference):
        lens = estimate_tiles(tiles, shape, reference, srgb, workers)
        if lens.trusted:
            return lens
    model = calibrate(sample_volumes(stacks, None), shape, reference, srgb, workers)
    if not model.trusted and lens:
        return lens
    return replace(model, calibration=not shown)


def estimate(
    image: ArrayLike,
    *,
    reference: int | str | None = None,
    channel_names: Sequence[str] | None = None,
    pixel_size: float | Sequence[float] | None = None,
    z_axis: int | str | None = None,
    encoding: Encoding = None,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> LensModel:
    """Measure how far each channel is displaced from the reference channel.

    In a photograph, shifts are measured in small blocks from coarse to fine [1]_, and a lens's
    radial and affine terms are fitted to them. Any other image is taken for a calibration: spots
    are matched by their constellation [2]_, or blocks are measured if it has none. A translation,
    an affine map or a smooth field is then chosen by cross-validation. The channels may be turned,
    mirrored or far apart.

    Parameters
    ----------
    image : array_like of shape (..., M, N, C), or a list of such arrays
        Two or more channels of any integer or float dtype. All frames, and all arrays of a list,
        go into one fit. A bounded sample of them is read.
    reference : int or str, optional
        The index or name of the channel that stays in place. By default green of RGB or RGBA, and
        else the first.
    channel_names : sequence of str, optional
        A name for each channel. The model keeps them, for `apply_model` to match.
    pixel_size : float, (float, float) or (float, float, float), optional
        In micrometres. Three values start with the distance between planes.
    z_axis : int or str, optional
        The axis of a volume's planes, along which the shift is then measured too.
    encoding : {"srgb", "linear", None}, optional
        With "srgb", measure in linear light. Otherwise use the values as they are stored.
    data_range : float, optional
        The value of white, which only "srgb" needs. By default the dtype's maximum, or 1.
    channel_axis : int or str, optional
        The axis that holds the channels, or the name of that dimension of an xarray.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    model : LensModel
        It has no entry for a constant channel.

    Warns
    -----
    UserWarning
        If a channel gives too little evidence. The model leaves that channel as it is, and its
        `trusted` is False.

    See Also
    --------
    apply_model : Undo what was measured.

    Notes
    -----
    Three or four channels count as a photograph, unless they show spots on a dark ground or a
    zero-filled margin, or `channel_names`, `pixel_size` or `z_axis` is given.

    References
    ----------
    .. [1] B. D. Lucas and T. Kanade, "An Iterative Image Registration Technique with an
           Application to Stereo Vision", IJCAI 1981.
    .. [2] E. J. Groth, "A Pattern-Matching Algorithm for Two-Dimensional Coordinate Lists", The
           Astronomical Journal 91, 1986. :DOI:`10.1086/114099`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> model = chromab.estimate(chromab.simulate.add_lateral_shift(board, shift=(2, -1)))
    >>> round(model.corner_shift(0), 1), round(model.corner_shift(2), 1), model.trusted
    (2.0, -1.0, True)
    """
    srgb, workers = is_srgb(encoding), resolve_workers(workers)
    stacks = as_pictures(image, channel_axis, data_range, uses_range=srgb)
    count, shape = stacks[0].channels_last().shape[-1], stacks[0].frame_shape
    names = as_strings(() if channel_names is None else channel_names, count)
    z_step, size = check_pixel_size(pixel_size)
    if reference is None:
        index = choose_reference(stacks[0], named=any(names))
    else:
        index = index_of("reference", reference, names, count)
    if channel_names is None and pixel_size is None and z_axis is None:
        return warn_if_untrusted(_as_photograph(stacks, index, srgb, workers))
    z_axes = None if z_axis is None else [check_z_axis(z_axis, stack) for stack in stacks]
    model = calibrate(sample_volumes(stacks, z_axes), shape, index, srgb, workers)
    names = names if are_distinct(names) else ()
    return warn_if_untrusted(replace(model, channel_names=names, pixel_size=size, z_step=z_step))
