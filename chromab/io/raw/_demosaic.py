"""Interpolate a mosaic, with what its file says of levels and shading."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._shared.checks import check_number
from ..._shared.images import Array
from .._metadata import Extra, with_metadata
from .._picture import Picture
from . import _libraw, _opcodes
from ._develop import WHITE, Development, development_of
from ._lens_profiles import makers_profile
from ._mosaic import Mosaic, sensor_of
from ._raw_file import Dng

_MAX_BRIGHTNESS = 1024
_X_TRANS_TILE = 512  # px; LibRaw's method for that sensor refuses a smaller frame
_BASELINE_EXPOSURE, _ACTIVE_AREA = 50730, 50829


def _load(raw: Any, mosaic: Mosaic, dng: Dng | None, white: float) -> None:
    """Give LibRaw the mosaic's counts, without a DNG's lens shading."""
    raw.raw_image_visible[...] = mosaic.pixels
    if dng:
        top, left, bottom, right = [*dng.counts.integers(_ACTIVE_AREA), 0, 0, None, None][:4]
        counts, black = raw.raw_image[top:bottom, left:right], np.mean(mosaic.black_level)
        _opcodes.apply_gains(dng.counts.data(_opcodes.ON_COUNTS), counts, float(black), white)


def _keep_green_clipped(
    pixels: Array, counts: Array, pattern: str, white: float, level: int
) -> None:
    """Interpolation gives it the noise of red and blue, and a developer then sees pink specks."""
    rows, cols = (length // 2 * 2 for length in counts.shape)
    cells = [np.s_[row:rows:2, col:cols:2] for row, col in np.ndindex(2, 2)]
    first, second = (counts[x] for x, color in zip(cells, pattern, strict=True) if color == "G")
    clipped = np.minimum(first, second) >= white
    for sites in cells:
        np.copyto(pixels[sites][..., 1], level, where=clipped)


def interpolate(mosaic: Mosaic, algorithm: str, clip: bool = True) -> Picture:
    """Return three linear channels: the camera's own, or sRGB's if it has four."""
    if not (sensor := sensor_of(mosaic)):
        raise ValueError(
            "only a mosaic from read_mosaic can be demosaicked; write it as DNG first."
        )
    white, black = mosaic.clipping_level, min(mosaic.black_level)
    # LibRaw takes the level to be above the black that all channels share.
    options: dict[str, Any] = {"user_sat": int(white - black), "adjust_maximum_thr": 0.0}
    gains, dng = 1 / sensor.neutral, sensor.file.dng
    if not clip:
        options |= {"highlight_mode": 1, "user_wb": [*gains, gains[1]]}
    with _libraw.opened(sensor.file) as raw:
        if (four := raw.num_colors == 4) and not clip:
            raise ValueError("a sensor of four colours cannot become a linear DNG; write TIFF")
        if mosaic.pixels.ndim == 3 and dng and not four:  # it has been given common levels
            options |= {"user_black": round(black), "user_cblack": [0] * 4}
            options |= {"user_wb": [*gains, gains[1]]}
        _load(raw, mosaic, dng, white)
        pixels = _libraw.process(raw, "sRGB" if four else "raw", algorithm, **options)
        if mosaic.pattern and not clip:
            level = round(WHITE * gains[1] / gains.max())
            _keep_green_clipped(pixels, raw.raw_image_visible, mosaic.pattern, white, level)
        matrix = np.eye(3) if four else _libraw.matrix_of(raw)  # last, as it may resize the frame
    extras = [*mosaic.metadata.extras, *makers_profile(mosaic).extras()]
    for tag in _opcodes.LISTS:
        done = tag == _opcodes.ON_COUNTS or (tag == _opcodes.ON_PICTURE and clip)
        opcodes = dng.counts.data(tag) if dng else None
        extras += map(Extra, _opcodes.not_carried_out(opcodes, _opcodes.GAINS * done))
    if dng and clip:  # a linear DNG keeps these opcodes
        _opcodes.apply_gains(dng.counts.data(_opcodes.ON_PICTURE), pixels, 0, WHITE)
    stops = np.clip((dng and dng.main.number(_BASELINE_EXPOSURE)) or 0, -10, 10)
    # The scale is the clipping level's, which differs from one shot to the next.
    development = Development(
        mosaic,
        sensor,
        matrix,
        exposure=2**stops * (white - black) / (mosaic.white_level - black),
        headroom=1 if clip else gains.max() / gains.min(),
        crop=sensor.crop if pixels.shape[:2] == mosaic.frame_shape else None,
    )
    metadata = replace(mosaic.metadata, storage=development, extras=tuple(extras))
    return Picture(pixels, metadata)


def demosaic(mosaic: Mosaic, *, brightness: float | None = None, clip: bool = True) -> Picture:
    """Interpolate a mosaic with LibRaw's DHT [1]_, or with its best method for another sensor.

    Parameters
    ----------
    mosaic : Mosaic
        From `read_mosaic`, usually with corrected pixels.
    brightness : float, optional
        The factor that `develop` will apply to the light; at 1, the sensor's white is white. By
        default the brightest hundredth of the picture becomes white. A DNG's baseline
        exposure is added.
    clip : bool, optional
        Clip all channels where the first one does, so that highlights are white. Without that they
        stay recoverable, as the format "linear-dng" needs, and the picture is darker.

    Returns
    -------
    picture : Picture
        Linear, white-balanced camera channels, as from `read`.

    References
    ----------
    .. [1] https://www.libraw.org/docs/API-datastruct-eng.html

    Examples
    --------
    >>> from chromab import io, simulate
    >>> counts = (4095 * simulate.bayer(simulate.checkerboard((60, 80)))).astype("u2")
    >>> io.write("small.dng", io.Mosaic(counts, "RGGB", (0, 0, 0, 0), 4095))
    >>> io.demosaic(io.read_mosaic("small.dng")).pixels.shape
    (60, 80, 3)
    """
    if brightness is not None:
        brightness = check_number("brightness", brightness, 1 / _MAX_BRIGHTNESS, _MAX_BRIGHTNESS)
    if not isinstance(mosaic, Mosaic):
        raise ValueError("only a mosaic from read_mosaic can be demosaicked.")
    best = "AHD" if min(mosaic.frame_shape) >= _X_TRANS_TILE else "LINEAR"
    picture = interpolate(mosaic, "DHT" if mosaic.pattern else best, clip)
    development = development_of(picture)._replace(brightness=brightness, srgb=True)
    return with_metadata(picture, storage=development)
