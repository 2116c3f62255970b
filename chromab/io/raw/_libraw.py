"""What is asked of LibRaw."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._shared.extras import require
from ..._shared.images import Array
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..containers._tiff_inventory import segments_of
from ._raw_file import RawFile

SRGB_TO_XYZ = np.array(
    [
        (0.4124564, 0.3575761, 0.1804375),
        (0.2126729, 0.7151522, 0.0721750),
        (0.0193339, 0.1191920, 0.9503041),
    ]
)
_LEAST_RED = 0.125  # in a file's own matrix, for LibRaw to trust it
_PROBE = 400  # pixels along a side, from which an unknown matrix is recovered
_LEAST_BYTES = 1 / 16  # for a count; the makers' strongest compression takes twice as many
_RW2_DATA, _RW2_FORMAT, _RW2_FIXED = 0x118, 0x2D, range(8)  # these take over a byte for a count
_DECODED = None, 1, 7, 8, 34892  # a DNG's compressions: none, both JPEGs and deflate


def _check_whole(file: RawFile, raw: Any) -> None:
    """Some of LibRaw's decoders read on past a file's end, and take zeros for the counts."""
    content, pages = file.content, file.pages
    if content.startswith(b"IIU\0") and pages:
        stops = [
            x + raw.sizes.raw_height * raw.sizes.raw_width for x in pages[0].integers(_RW2_DATA)
        ]
        stops *= pages[0].number(_RW2_FORMAT) in _RW2_FIXED
    else:
        # Some makers state too many bytes, so only a strip that starts too late is proof.
        stops = [x + 1 for page in file.sensor_pages for x in segments_of(page)[:, 0].tolist()]
    short = len(content) < raw.raw_image.size * _LEAST_BYTES and not file.dng
    if short or max(stops, default=0) > len(content):
        raise DamagedFileError("it is truncated: its sensor's data are missing")


@contextmanager
def opened(file: RawFile, max_pixels: int = 10**18) -> Iterator[Any]:
    """Yield LibRaw's view of a file."""
    rawpy = require("rawpy", "raw")
    with rawpy.RawPy() as raw:
        try:
            raw.open_buffer(io.BytesIO(file.content))
            check_size(raw.sizes.raw_height, raw.sizes.raw_width, max_pixels)
            raw.unpack()
        except rawpy.LibRawError as error:
            unknown = rawpy.LibRawFileUnsupportedError, rawpy.NotSupportedError
            if isinstance(error, unknown) or (
                file.dng and file.dng.counts.number(259) not in _DECODED
            ):
                raise UnsupportedFileError(
                    "it is of a kind that LibRaw does not support"
                ) from error
            raise
        _check_whole(file, raw)
        if raw.num_colors == 1:
            raise refuse_colors("monochrome")
        yield raw


def process(raw: Any, space: str, algorithm: str = "LINEAR", **options: Any) -> Array:
    """Return linear, white-balanced values on the sensor's axes."""
    rawpy = require("rawpy", "raw")
    options |= {"no_auto_bright": True, "gamma": (1, 1), "output_bps": 16, "user_flip": 0}
    options |= {"demosaic_algorithm": getattr(rawpy.DemosaicAlgorithm, algorithm)}
    options |= {"use_camera_wb": "user_wb" not in options}
    return np.asarray(raw.postprocess(output_color=getattr(rawpy.ColorSpace, space), **options))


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
    before, after = (process(raw, space, half_size=True) for space in ("raw", "sRGB"))
    step = max(len(before) // _PROBE, 1)
    before, after = (each[::step, ::step, :3].reshape(-1, 3) / 65535 for each in (before, after))
    inside = ((after > 0) & (after < 1)).all(axis=1)
    before, after = before[inside], after[inside]
    normal = before.T @ before + 1e-6 * np.eye(3)  # which leans on no change, if colours are few
    return np.asarray(np.eye(3) + np.linalg.solve(normal, before.T @ (after - before)).T)
