"""Camera RAW files, through LibRaw."""

import contextlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._shared.extras import require
from ..._shared.images import Array
from .._picture import ORIENTATION, Metadata, Picture
from .._reading import UnsupportedFileError, check_size, refuse_colors
from .._table import FORMATS
from ..containers import _tiff_tags
from ..containers._ifd import Directory, Reader, build_exif, parse_exif
from . import _raw_metadata
from ._develop import Development

_MAGIC = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"\0MRM", b"FOVb", b"II\x1a\0")
DNG_VERSION, PHOTOMETRIC, SUB_DIRECTORIES = 50706, 262, 330
SENSOR_DATA = 32803, 34892
_ORIENTATIONS = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # from LibRaw's flip
SRGB_TO_XYZ = np.array(
    [
        (0.4124564, 0.3575761, 0.1804375),
        (0.2126729, 0.7151522, 0.0721750),
        (0.0193339, 0.1191920, 0.9503041),
    ]
)
_LEAST_RED = 0.125  # in a file's own matrix, for LibRaw to trust it
_PROBE = 400  # pixels along a side, from which an unknown matrix is recovered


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


def directories(reader: Reader) -> list[Directory]:
    """Return a TIFF's first directory and those below it."""
    pages = [main := reader.directory(reader.first, (273, 279, 324, 325))]
    offsets = main.data(SUB_DIRECTORIES) or b""
    for offset in np.frombuffer(offsets[: min(len(offsets), 32) & ~3], reader.order + "u4"):
        pages.append(reader.directory(int(offset)))
    return pages


def _directories_of(path: Path) -> list[Directory]:
    with path.open("rb") as file, contextlib.suppress(ValueError):
        return directories(Reader(file))
    return []


def is_dng(path: Path) -> bool:
    """Tell a DNG from other RAW files."""
    return any(DNG_VERSION in page.tags for page in _directories_of(path)[:1])


def _has_sensor_data(path: Path) -> bool:
    return is_dng(path) or any(x.number(PHOTOMETRIC) in SENSOR_DATA for x in _directories_of(path))


@contextmanager
def opened(content: bytes, max_pixels: int) -> Iterator[Any]:
    """Yield LibRaw's view of a file."""
    rawpy = require("rawpy", "raw")
    with rawpy.RawPy() as raw:
        try:
            raw.open_buffer(io.BytesIO(content))
            check_size(raw.sizes.raw_height, raw.sizes.raw_width, max_pixels)
            raw.unpack()
        except rawpy.LibRawFileUnsupportedError as error:
            raise UnsupportedFileError("it is of a kind that LibRaw does not support") from error
        if raw.num_colors == 1:
            raise refuse_colors("monochrome")
        yield raw


def _process(raw: Any, space: str, **options: Any) -> Array:
    """Return linear, white-balanced values on the sensor's axes."""
    color = getattr(require("rawpy", "raw").ColorSpace, space)
    fixed = {"no_auto_bright": True, "gamma": (1, 1), "output_bps": 16, "user_flip": 0}
    return np.asarray(raw.postprocess(output_color=color, use_camera_wb=True, **fixed, **options))


def to_srgb(from_xyz: Array) -> Array:
    """Do as `matrix_of` does, given the matrix from XYZ to the camera's channels."""
    to_camera = from_xyz @ SRGB_TO_XYZ
    return np.asarray(np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True)))


def matrix_of(raw: Any) -> Array:
    """Return the matrix from white-balanced camera channels to linear sRGB."""
    if raw.color_matrix[0, 0] > _LEAST_RED:
        return np.asarray(raw.color_matrix[:, :3], float)
    if raw.rgb_xyz_matrix.any():
        return to_srgb(raw.rgb_xyz_matrix[:3])
    # LibRaw does not tell the matrix of some old cameras, so see what it does to the colours.
    before, after = (_process(raw, space, half_size=True) for space in ("raw", "sRGB"))
    step = max(len(before) // _PROBE, 1)
    before, after = (each[::step, ::step, :3].reshape(-1, 3) / 65535 for each in (before, after))
    inside = ((after > 0) & (after < 1)).all(axis=1)
    before, after = before[inside], after[inside]
    normal = before.T @ before + 1e-6 * np.eye(3)  # which leans on no change, if colours are few
    return np.asarray(np.eye(3) + np.linalg.solve(normal, before.T @ (after - before)).T)


def metadata_of(content: bytes, raw: Any) -> Metadata:
    """Return the file's EXIF, XMP and IPTC."""
    main = _raw_metadata.main_directory(content, raw)
    exif = parse_exif(_tiff_tags.exif_of(main))
    exif.set_integer(ORIENTATION, _ORIENTATIONS.get(raw.sizes.flip, 1))
    xmp = (main.data(_tiff_tags.XMP) or b"").rstrip(b"\0") or None
    iptc = main.data(_tiff_tags.IPTC)
    return Metadata("raw", build_exif(exif), None, xmp, encoding="linear", iptc=iptc)


def demosaicked(raw: Any, algorithm: str, brightness: float | None) -> tuple[Array, Development]:
    """Return three linear channels: the camera's own, or sRGB's if it has four."""
    choice = getattr(require("rawpy", "raw").DemosaicAlgorithm, algorithm)
    if raw.num_colors == 4:
        return _process(raw, "sRGB", demosaic_algorithm=choice), Development(np.eye(3), brightness)
    matrix = matrix_of(raw)
    return _process(raw, "raw", demosaic_algorithm=choice), Development(matrix, brightness)


def read(path: Path, max_pixels: int) -> Picture:
    """Return linear, white-balanced camera channels. Bilinear demosaicking keeps them apart."""
    with opened(content := path.read_bytes(), max_pixels) as raw:
        metadata, (pixels, development) = (
            metadata_of(content, raw),
            demosaicked(raw, "LINEAR", None),
        )
    return Picture(pixels, replace(metadata, storage=development))
