"""Camera RAW files, through LibRaw."""

import contextlib
import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import JpegImagePlugin

from .._shared.extras import require
from .._shared.images import Array
from . import _tiff_tags
from ._formats import FORMATS
from ._ifd import EXIF, Directory, Reader, build_exif, parse_exif
from ._picture import ORIENTATION, Metadata, Picture, check_size

_MAGIC = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"\0MRM", b"FOVb", b"II\x1a\0")
_DNG_VERSION, _PHOTOMETRIC, _MAKE, _SUB_DIRECTORIES = 50706, 262, 271, 330
_SENSOR_DATA = 32803, 34892
_ORIENTATIONS = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # from LibRaw's flip
_SRGB_TO_XYZ = np.array(
    [
        (0.4124564, 0.3575761, 0.1804375),
        (0.2126729, 0.7151522, 0.0721750),
        (0.0193339, 0.1191920, 0.9503041),
    ]
)
_CLIPPED_SHARE = 0.01  # of the pixels, as in LibRaw's automatic brightness
_ROWS = 64


def recognises(head: bytes, path: Path) -> bool:
    """Tell a RAW file by its content. Many are TIFF files with the sensor's data tucked away."""
    if head.startswith(_MAGIC) or head[4:12] == b"ftypcrx " or head[8:11] == b"CR\2":
        return True
    if not head.startswith((b"II*\0", b"MM\0*")):
        return False
    if head[8:12] in (b"IIII", b"MMMM") and b"Raw" in (head[12:15], head[15:12:-1]):  # Phase One
        return True
    return _has_sensor_data(path) or (FORMATS["raw"].names(path) and _libraw_opens(path))


def _libraw_opens(path: Path) -> bool:
    """Ask LibRaw about a TIFF with a RAW file's name. Without it, the name has to do."""
    try:
        rawpy = require("rawpy", "raw")
    except ImportError:
        return True
    with contextlib.suppress(rawpy.LibRawError), path.open("rb") as file, rawpy.imread(file):
        return True
    return False


def _has_sensor_data(path: Path) -> bool:
    with path.open("rb") as file, contextlib.suppress(ValueError):
        reader = Reader(file)
        pages = [main := reader.directory(reader.first, (273, 279, 324, 325))]
        offsets = main.data(_SUB_DIRECTORIES) or b""
        for offset in np.frombuffer(offsets[: min(len(offsets), 32) & ~3], reader.order + "u4"):
            pages.append(reader.directory(int(offset)))
        return _DNG_VERSION in main.tags or any(
            p.number(_PHOTOMETRIC) in _SENSOR_DATA for p in pages
        )
    return False


def _matrix(raw: Any) -> Array:
    """Return the matrix from white-balanced camera channels to linear sRGB."""
    if raw.color_matrix[:, :3].any():
        return np.asarray(raw.color_matrix[:, :3], float)
    if not raw.rgb_xyz_matrix.any():
        return np.eye(3)
    to_camera = raw.rgb_xyz_matrix[:3] @ _SRGB_TO_XYZ
    return np.asarray(np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True)))


def _exif(path: Path, raw: Any, rawpy: Any) -> Directory:
    with path.open("rb") as file, contextlib.suppress(ValueError):
        reader = Reader(file)
        main = reader.directory(reader.first, _tiff_tags.STORAGE)
        if EXIF in main.tags:
            return parse_exif(_tiff_tags.exif_of(main))
    # Other containers keep a copy in their preview.
    with contextlib.suppress(rawpy.LibRawError, SyntaxError, TypeError, OSError):
        preview = JpegImagePlugin.JpegImageFile(io.BytesIO(raw.extract_thumb().data))
        return parse_exif(preview.info.get("exif", b"")[6:])
    return Directory("<", {})


def read(path: Path, max_pixels: int) -> Picture:
    """Return linear, white-balanced camera channels. Bilinear demosaicking keeps them apart."""
    rawpy = require("rawpy", "raw")
    with path.open("rb") as file, rawpy.imread(file) as raw:
        check_size(raw.sizes.raw_height, raw.sizes.raw_width, max_pixels)
        if raw.num_colors != 3:
            colors = raw.color_desc.decode("latin-1")
            kind = "monochrome" if raw.num_colors == 1 else f"four-colour ({colors})"
            raise ValueError(f"it is from a {kind} sensor, and chromab needs red, green and blue")
        exif, matrix = _exif(path, raw, rawpy), _matrix(raw)
        exif.set_integer(ORIENTATION, _ORIENTATIONS.get(raw.sizes.flip, 1))
        pixels = raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,
            output_color=rawpy.ColorSpace.raw,
            use_camera_wb=True,
            no_auto_bright=True,
            gamma=(1, 1),
            output_bps=16,
            user_flip=0,
        )
    exif.child(EXIF).tags.pop(0xA302, None)  # the colour filter's pattern, which is now gone
    return Picture(pixels, Metadata("raw", build_exif(exif), storage=matrix, encoding="linear"))


def develop(picture: Picture) -> Picture:
    """Turn a RAW picture's linear camera channels into a picture to look at.

    This applies the camera's colour matrix, and LibRaw's default brightness and BT.709 curve [1]_.
    `write` does it by itself. Any other picture is returned as it is.

    Parameters
    ----------
    picture : Picture
        From `read`, usually with corrected pixels.

    Returns
    -------
    developed : Picture
        In 16 bits, with sRGB's primaries.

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
    matrix, pixels = picture.metadata.storage.T.astype(np.float32), picture.pixels
    sample = np.clip(pixels[::3, ::3] @ matrix, 0, 65535)
    light = np.arange(65536) / max(np.quantile(sample, 1 - _CLIPPED_SHARE, axis=(0, 1)).max(), 256)
    curve = np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)
    table = np.rint(65535 * curve.clip(0, 1)).astype(np.uint16)
    out = np.empty(pixels.shape, np.uint16)
    for top in range(0, len(pixels), _ROWS):
        mixed = pixels[top : top + _ROWS].astype(np.float32) @ matrix
        out[top : top + _ROWS] = table[np.clip(mixed + 0.5, 0, 65535).astype(np.uint16)]
    return Picture(out, replace(picture.metadata, format=None, storage=None, encoding=None))
