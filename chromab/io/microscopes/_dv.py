"""DeltaVision, through the mrc package."""

import math
from pathlib import Path

import numpy as np

from ..._shared.extras import require
from ..._shared.labels import micrometres
from .._metadata import Metadata
from .._picture import Picture
from .._reading import check_size
from ._ome import describe
from ._series import joined


def recognises(head: bytes, path: Path) -> bool:
    """Tell a DeltaVision file."""
    return head[96:98] in (b"\xa0\xc0", b"\xc0\xa0")


def read(path: Path, max_pixels: int) -> Picture:
    """Read it. Channels are named by their wavelengths.

    Rows stay in the file's order, which stored models depend on. Bio-Formats turns them over.
    """
    with require("mrc", "microscopy").DVFile(path) as file:
        check_size(math.prod(file.shape), 1, max_pixels)
        header, kept = file.hdr, {k: n for k, n in file.sizes.items() if n > 1 or k in "YX"}
        waves = [getattr(header, f"wave{i + 1}", 0) for i in range(header.nc)]
        sizes = [micrometres(size) for size in (header.dz, header.dy, header.dx)]
        metadata = Metadata("dv", **describe([str(wave or "") for wave in waves], sizes))
        pixels = file.asarray(squeeze=False).reshape(*kept.values())
    return joined([Picture(pixels.view(type=np.ndarray), metadata, "".join(kept))], "DeltaVision")
