"""JPEG, PNG and TIFF."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from .._shared.files import atomic_path
from .._shared.images import Array


@dataclass(frozen=True)
class Picture:
    """Pixels of (..., row, column, channel), and a JPEG's EXIF and colour profile."""

    pixels: Array
    metadata: dict[str, Any] = field(default_factory=dict)


def read(path: Path) -> Picture:
    """Read a picture, whose format is told by its content."""
    with path.open("rb") as file:
        magic = file.read(4)
    try:
        if magic == b"\x89PNG":
            return Picture(imagecodecs.png_decode(path.read_bytes()))
        if magic[:2] in (b"II", b"MM"):
            with tifffile.TiffFile(path) as tiff:
                series = tiff.series[0]
                if series.keyframe.photometric != tifffile.PHOTOMETRIC.RGB:
                    raise ValueError("it is not RGB")
                return Picture(np.moveaxis(series.asarray(), series.axes.index("S"), -1))
        with Image.open(path, formats=["JPEG"]) as image:
            if image.mode != "RGB":
                raise ValueError("it is grey or CMYK, not RGB")
            kept: dict[str, Any] = {
                key: image.info[key] for key in ("exif", "icc_profile") if key in image.info
            }
            return Picture(np.asarray(image), kept)
    except Exception as error:
        raise ValueError(f"cannot read {path} as JPEG, PNG or TIFF: {error}") from error


def write(path: Path, picture: Picture) -> None:
    """Write a picture in the format that the suffix of `path` names."""
    pixels, suffix = picture.pixels, path.suffix.lower()
    with atomic_path(path) as temporary:
        if suffix in (".tif", ".tiff"):
            tifffile.imwrite(temporary, pixels, photometric="rgb", compression="zlib")
        elif suffix == ".png" and pixels.ndim == 3 and pixels.dtype in (np.uint8, np.uint16):
            temporary.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
        elif suffix in (".jpg", ".jpeg") and pixels.shape[2:] == (3,) and pixels.dtype == np.uint8:
            Image.fromarray(pixels).save(
                temporary, "JPEG", quality=95, subsampling=0, **picture.metadata
            )
        else:
            raise ValueError(
                f"{path} cannot hold {pixels.dtype} pixels of shape {pixels.shape}; use .tif"
            )
