"""Nikon's ND2, through the nd2 package."""

import math
from pathlib import Path

from ..._shared.extras import require
from ..._shared.labels import micrometres, scans_downward
from .._metadata import Metadata
from .._picture import Picture
from .._reading import check_size
from ._ome import describe
from ._series import joined


def recognises(head: bytes, path: Path) -> bool:
    """Tell an ND2 file. The oldest ones are JPEG 2000 files by their content."""
    return head.startswith(b"\xda\xce\xbe\x0a") or (head[4:8] == b"jP  " and path.suffix == ".nd2")


def read(path: Path, max_pixels: int) -> Picture:
    """Read every stage position."""
    with require("nd2", "microscopy").ND2File(path) as file:
        check_size(math.prod(file.shape), 1, max_pixels)
        channels = getattr(file.metadata, "channels", None) or []
        sizes: list[float | None] = [None] * 3
        if channels:
            volume = channels[0].volume
            pairs = zip(volume.axesCalibration, volume.axesCalibrated, strict=True)
            sizes = [micrometres(size) if known else None for size, known in pairs][::-1]
        if sizes[0] and scans_downward(file.experiment):
            sizes[0] = -sizes[0]
        names = [each.channel.name for each in channels] if "C" in file.sizes else []
        metadata = Metadata("nd2", **describe(names, sizes))
        pixels, axes = file.asarray().copy(), "".join(file.sizes)
    if axes.endswith("S"):  # it is stored as blue, green and red, and nd2 returns it so
        pixels[..., :3] = pixels[..., 2::-1].copy()
    return joined([Picture(pixels, metadata, axes)], "ND2")
