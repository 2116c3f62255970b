"""Turn a RAW file's linear camera channels into a picture to look at."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._shared.encoding import from_linear
from ..._shared.images import Array
from .._picture import Metadata, Picture
from ..color._curves import profile_of
from ..color._icc import srgb_profile
from ..containers._ifd import EXIF, INTEROPERABILITY, build_exif, parse_exif

_CLIPPED_SHARE = 0.01  # of the pixels, as in LibRaw's automatic brightness
_ROWS = 64
_BT709 = 1, 1  # the code points of its primaries and curve
_COLOR_SPACE, _SRGB, _SEE_PROFILE = 0xA001, 1, 0xFFFF
# These describe the mosaic, or the camera's own JPEG: its filter pattern and its gamma.
_STALE = 0xA302, 0xA500, INTEROPERABILITY


class Development(NamedTuple):
    """What `develop` needs to know."""

    matrix: Array  # from white-balanced camera channels to linear sRGB
    brightness: float | None = None  # the factor on the light; None makes it automatic
    srgb: bool = False  # which curve: sRGB's, or BT.709's as LibRaw has it


def _tagged(metadata: Metadata, shape: tuple[int, ...], srgb: bool) -> Metadata:
    main = parse_exif(metadata.exif)
    if (exif := main.child(EXIF)).tags:
        for tag in _STALE:
            exif.tags.pop(tag, None)
        exif.set_integer(_COLOR_SPACE, _SRGB if srgb else _SEE_PROFILE)
        for tag, length in zip((0xA003, 0xA002), shape, strict=False):
            exif.set_integer(tag, length, 4)
    for tag in (301, 318, 319):  # Adobe RGB's curve, white and primaries
        main.tags.pop(tag, None)
    icc = srgb_profile() if srgb else profile_of(Metadata(cicp=_BT709))
    return replace(
        metadata, format=None, exif=build_exif(main), icc=icc, storage=None, encoding=None
    )


def develop(picture: Picture) -> Picture:
    """Turn a RAW picture's linear camera channels into a picture to look at.

    This applies the camera's colour matrix, the brightness and a curve. A picture from `read` gets
    LibRaw's defaults [1]_, with the curve of BT.709, and one from `demosaic` gets sRGB's curve.
    `write` does it by itself. Any other picture is returned as it is.

    Parameters
    ----------
    picture : Picture
        From `read` or `demosaic`, usually with corrected pixels.

    Returns
    -------
    developed : Picture
        In 16 bits, with sRGB's primaries and a profile that states its curve.

    References
    ----------
    .. [1] https://www.libraw.org/docs/API-datastruct-eng.html

    Examples
    --------
    >>> from chromab import io, simulate
    >>> picture = io.Picture(simulate.edge())
    >>> io.develop(picture) is picture
    True
    """
    if picture.metadata.format != "raw":
        return picture
    (matrix, brightness, srgb), pixels = picture.metadata.storage, picture.pixels
    matrix = matrix.T.astype(np.float32)
    if brightness is None:
        sample = np.clip(pixels[::3, ::3] @ matrix, 0, 65535)
        brightness = 65535 / max(np.quantile(sample, 1 - _CLIPPED_SHARE, axis=(0, 1)).max(), 256)
    light = np.arange(65536) * brightness / 65535
    curve = np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)
    curve = from_linear(light) if srgb else curve
    table = np.rint(65535 * curve.clip(0, 1)).astype(np.uint16)
    out = np.empty(pixels.shape, np.uint16)
    for top in range(0, len(pixels), _ROWS):
        mixed = pixels[top : top + _ROWS].astype(np.float32) @ matrix
        out[top : top + _ROWS] = table[np.clip(mixed + 0.5, 0, 65535).astype(np.uint16)]
    return Picture(out, _tagged(picture.metadata, out.shape, srgb))
