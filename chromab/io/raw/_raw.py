"""Camera RAW files, through LibRaw."""

import contextlib
from pathlib import Path

from ..._shared.extras import require
from .._picture import Picture
from .._table import FORMATS
from ..containers._ifd import Directory, Reader
from ..containers._tiff_inventory import SUB_DIRECTORIES
from ._demosaic import interpolate
from ._mosaic import mosaic_of
from ._raw_file import CFA, DNG_VERSION, PHOTOMETRIC, SENSOR_DATA

_MAX_BELOW = 8
_MAGIC = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"\0MRM", b"FOVb", b"II\x1a\0")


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


def _directories_of(path: Path) -> list[Directory]:
    """Return a TIFF's first directory and those below it, which tell a RAW file."""
    with path.open("rb") as file, contextlib.suppress(ValueError):
        main = (reader := Reader(file)).directory(reader.first)
        return [main, *map(reader.directory, main.integers(SUB_DIRECTORIES)[:_MAX_BELOW])]
    return []


def formats_like(path: Path) -> list[str]:
    """Return the formats that can hold what this file does, which are none unless it is a DNG."""
    pages = _directories_of(path)
    if not (pages and DNG_VERSION in pages[0].tags):
        return []
    return ["dng"] + ["linear-dng"] * all(page.number(PHOTOMETRIC) != CFA for page in pages)


def _has_sensor_data(path: Path) -> bool:
    pages = _directories_of(path)
    return any(DNG_VERSION in x.tags or x.number(PHOTOMETRIC) in SENSOR_DATA for x in pages)


def read(path: Path, max_pixels: int) -> Picture:
    """Return linear, white-balanced camera channels. Bilinear demosaicking keeps them apart."""
    return interpolate(mosaic_of(path.read_bytes(), max_pixels), "LINEAR")
