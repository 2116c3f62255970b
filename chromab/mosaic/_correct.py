"""Bring a mosaic's red and blue into register with its green."""

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import planes
from .._shared.chunks import map_frames, splits_frames
from .._shared.containers import like
from .._shared.finish import Finish
from .._shared.images import Array, Stack
from .._shared.progress import steps
from .._shared.tiles import Area, Tile, area_at, grown, origin_of, overlap, split, within
from .._shared.workers import resolve_workers
from ..lens import LensModel
from ..lens.internal import check_model, field_of, reach_of, warn_if_absurd
from ..registration import worth_applying
from ._block import ALIGN, Block
from ._defects import live_area
from ._estimate import measure
from ._sensor import Pattern, Sensor, as_mosaic, site_view

_SIDE = 1280  # px of a block, without its margins
_MARGIN = 44  # px for the blurs, and for a vector at the block's side; the shift comes on top


def _margin(model: LensModel) -> int:
    return _MARGIN + 2 * reach_of(model)


def _apply(
    tile: Tile, out: Array, model: LensModel, sensor: Sensor, live: Area, workers: int
) -> None:
    out[...] = tile.pixels
    tile, out = tile.cut(live), out[within(overlap(live, tile.area), tile.area)]
    fields = {sensor.site_of(c): field for c in (0, 2) if (field := field_of(model, c)).moves}
    margin = min(_margin(model), max(tile.pixels.shape) + _MARGIN)
    areas = split(tile.area, _SIDE, ALIGN) if fields and out.size else []
    for area in steps("Blocks", areas, len(areas)):
        block, origin = Block(tile, grown(area, margin, ALIGN), sensor, workers), origin_of(area)
        for site, counts in block.corrected(fields).items():
            old, new = (
                site_view(pixels[within(area, tile.area)][..., 0], site, origin)
                for pixels in (tile.pixels, out)
            )
            top, left = (
                (part.start + 1 - offset) // 2
                for part, offset in zip(within(area, block.area), divmod(site, 2), strict=True)
            )
            if new.size:
                part = area_at((top, left), new.shape)
                planes.write_plane(counts[part], new, workers)
                np.copyto(new, old, where=(old >= sensor.white) | (block.faulty[site][part] > 0))


def correct_mosaic(
    mosaic: ArrayLike,
    *,
    pattern: Pattern,
    model: LensModel | None = None,
    black_level: ArrayLike = 0,
    white_level: float | None = None,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    clip: bool = True,
    workers: int | None = None,
) -> Array:
    """Remove lateral chromatic aberration from a Bayer mosaic, before it is demosaicked.

    Good demosaicking borrows detail between channels [1]_, and so needs them in register. Green
    sites keep their bits, a clipped site stays clipped, and noise below black survives. Dead
    and hot sites, and rows of junk along a side, stay as they are and do not spread.

    Parameters
    ----------
    mosaic : array_like of shape (..., M, N)
        The sensor's linear counts, of any integer or float dtype, with or without white balance.
        Further axes are a stack of frames.
    pattern : {"RGGB", "BGGR", "GRBG", "GBRG"} or array_like of shape (2, 2)
        The colours of the first two rows and columns. An array has 0 for red, 1 or 3 for green,
        and 2 for blue, as rawpy's ``raw_pattern`` does.
    model : LensModel, optional
        The displacement of channels 0 and 2 against 1. By default each frame is measured, and a
        shift that is too small or too uncertain is left alone.
    black_level : float, or array_like of 4 or (2, 2) floats, optional
        The count in darkness: for all sites, or for each in the order of `pattern`.
    white_level : float, optional
        The count at which the sensor clips. By default the dtype's maximum, or 1 for floats.
    mask : array_like, optional
        Where to correct: booleans, or weights from 0 to 1, in the shape of a frame or of `mosaic`.
    strength : float, optional
        The share of the correction to apply, from 0 to 1.
    clip : bool, optional
        Keep the result within 0 and `white_level`, widened to each input frame's own extremes.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    corrected : ndarray
        A new mosaic with the shape and dtype of `mosaic`.

    See Also
    --------
    estimate_mosaic : Measure a model.

    Notes
    -----
    Let C be the square root of red or blue, G that of green, d the displacement, and a the local
    ratio of C to G. With ``D(q) = C(q) - a G(q - d)``, the new value is ``(a G(p) + D(p + d))²``.
    Only the smooth difference D is interpolated between the channel's sites.

    References
    ----------
    .. [1] B. K. Gunturk, J. Glotzbach, Y. Altunbasak, R. W. Schafer and R. M. Mersereau,
           "Demosaicking: Color Filter Array Interpolation", IEEE Signal Processing Magazine 22(1),
           2005. :DOI:`10.1109/MSP.2005.1407714`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10, encoding="linear")
    >>> truth = chromab.simulate.bayer(board)
    >>> fringed = chromab.simulate.bayer(chromab.simulate.add_lateral_shift(board, encoding=None))
    >>> corrected = chromab.correct_mosaic(fringed, pattern="RGGB")
    >>> print(abs(corrected - truth).mean() < abs(fringed - truth).mean() / 4)
    True
    """
    stack, sensor = as_mosaic(mosaic, pattern, black_level, white_level)
    finish = Finish(stack, mask, strength, clip, workers)
    if model is not None:
        if check_model(model).reference != 1 or model.channels.keys() - {0, 2}:
            raise ValueError(
                "a mosaic needs a model of channels 0 and 2 against 1, which is green."
            )
        warn_if_absurd(model := model.resized(stack.frame_shape))

    def survey(frame: Array, threads: int) -> tuple[LensModel, Area]:
        own = model or worth_applying(measure(Stack(frame, 2, sensor.white), sensor, threads))
        return own, live_area(frame[..., 0], sensor.white - min(sensor.black))

    # The chunks of one frame must share a model.
    frames = np.ndindex(stack.array.shape[:-3]) if splits_frames(stack) else ()
    ahead = {index: survey(stack.array[index], resolve_workers(workers)) for index in frames}

    def run(tile: Tile, out: Array, threads: int) -> None:
        own, live = ahead.get(tile.index) or survey(tile.pixels, threads)
        _apply(tile, out, own, sensor, live, threads)

    reach = max((_margin(own) for own, _ in ahead.values()), default=0)
    result: Array = like(
        mosaic, finish.values(map_frames(stack, run, workers, reach=reach))[..., 0]
    )
    return result
