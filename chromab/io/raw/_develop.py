"""Turn a RAW file's linear camera channels into a picture to look at."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._shared.encoding import from_linear
from ..._shared.images import Array
from .._metadata import Metadata
from .._picture import Picture
from ..color._curves import profile_of
from ..color._icc import srgb_profile
from ..containers._ifd import EXIF, INTEROPERABILITY, build_exif, parse_exif
from ..containers._olympus import reduce_lateral_profile
from ._mosaic import Mosaic, Sensor

_CLIPPED_SHARE = 0.01  # of the pixels, as in LibRaw's automatic brightness
WHITE, ROWS = 65535, 64
_BT709 = 1, 1  # the code points of its primaries and curve
_COLOR_SPACE, _SRGB, _SEE_PROFILE = 0xA001, 1, 0xFFFF
# These describe the mosaic, or the camera's own JPEG: its filter pattern and its gamma.
_STALE = 0xA302, 0xA500, INTEROPERABILITY


class Development(NamedTuple):
    """What `develop` needs to know."""

    mosaic: Mosaic  # that it was made from
    sensor: Sensor
    matrix: Array  # from white-balanced camera channels to linear sRGB
    brightness: float | None = None  # the factor on the light; None makes it automatic
    srgb: bool = False  # which curve: sRGB's, or BT.709's as LibRaw has it
    exposure: float = 1  # a further factor, if there is a brightness
    headroom: float = 1  # the largest value, in units of white
    crop: tuple[int, int, int, int] | None = None  # top, left, rows and columns of the mosaic


def development_of(picture: Picture) -> Development:
    """Return that of a picture from `read` or `demosaic`."""
    if not isinstance(storage := picture.metadata.storage, Development):
        raise ValueError("this picture does not have a RAW file's own channels")
    return storage


def _tagged(metadata: Metadata, shape: tuple[int, ...], srgb: bool) -> Metadata:
    main = parse_exif(metadata.exif)
    if (exif := main.child(EXIF)).tags:
        reduce_lateral_profile(exif, metadata.lateral_corrected or (1, 1))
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

    This applies the camera's crop and colour matrix, the brightness and a curve. A picture from
    `read` gets LibRaw's defaults [1]_, with the curve of BT.709, and one from `demosaic` gets
    sRGB's curve. `write` does it by itself. Any other picture is returned as it is.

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
    own = development_of(picture)
    pixels, matrix = picture.pixels, (own.headroom * own.matrix.T).astype(np.float32)
    if own.crop and picture.frame_shape == own.mosaic.frame_shape:
        top, left, rows, cols = own.crop
        pixels = pixels[top : top + rows, left : left + cols]

    def mixed(part: Array) -> Array:
        balanced = np.minimum(part, np.float32(WHITE / own.headroom)) if own.headroom > 1 else part
        return np.asarray(np.clip(balanced.astype(np.float32) @ matrix + 0.5, 0, WHITE))

    if own.brightness is None:
        top = np.quantile(mixed(pixels[::3, ::3]), 1 - _CLIPPED_SHARE, axis=(0, 1)).max()
    brightness = own.brightness * own.exposure if own.brightness else WHITE / max(top, 256)
    light = np.arange(WHITE + 1) * brightness / WHITE
    curve = np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)
    table = np.rint(WHITE * (from_linear(light) if own.srgb else curve).clip(0, 1)).astype(
        np.uint16
    )
    out = np.empty(pixels.shape, np.uint16)
    for top in range(0, len(pixels), ROWS):
        out[top : top + ROWS] = table.take(mixed(pixels[top : top + ROWS]).astype(np.uint16))
    return Picture(out, _tagged(picture.metadata, out.shape, own.srgb))
