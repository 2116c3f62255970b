"""HEIC. It is only read, since every encoder that pip can install is under the GPL."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._shared.extras import require
from .._picture import Picture, widened
from .._reading import check_size, refuse_colors
from ..containers import _heif
from ..containers._boxes import brands

_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1"}
_STILL = b"heic\0\0\0\0mif1heic"  # with the brands of a burst, the decoder would miss its video
_PICTURES = b"hvc1", b"grid", b"iden", b"iovl"


def recognises(head: bytes, path: Path) -> bool:
    """Tell a HEIC file."""
    return bool(brands(head) & _BRANDS)


def _bare(container: _heif.Container) -> bytes:
    """Return the pictures alone, and not turned: a lens model needs the sensor's axes.

    Damaged metadata would also crash the decoder's wrapper.
    """
    items = {
        number: replace(item, properties=[p for p in item.properties if p[0][0] not in _heif.TURNS])
        for number, item in container.items.items()
        if item.kind in _PICTURES and not item.targets(b"thmb")
    }
    return _heif.serialize(replace(container, brands=_STILL, items=items, groups=[]))


def read(path: Path, max_pixels: int) -> Picture:
    """Read a HEIC file's main picture."""
    container = _heif.parse(path.read_bytes())
    check_size(*_heif.size_of(container), max_pixels)
    image = require("pi_heif", "heic").open_heif(
        io.BytesIO(_bare(container)), convert_hdr_to_8bit=False, hdr_to_16bit=False
    )
    if not image.mode.startswith("RGB"):
        raise refuse_colors("grey")
    bits = image.info["bit_depth"]
    metadata = replace(
        _heif.metadata_of(container, "heic"),
        storage=None,
        bits=bits if bits > 8 else None,
        premultiplied=bool(image.premultiplied_alpha),
    )
    return Picture(widened(np.array(image), bits), metadata)
