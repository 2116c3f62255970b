"""A RAW file's bytes, with its TIFF directories parsed once."""

import io
from typing import NamedTuple

from ..containers._ifd import Directory, Reader
from ..containers._tiff_inventory import Inventory

DNG_VERSION, PHOTOMETRIC, SUBFILE_TYPE = 50706, 262, 254
SENSOR_DATA = CFA, LINEAR_RAW = 32803, 34892


class Dng(NamedTuple):
    """A DNG's first directory, and that of its counts. They may be the same."""

    main: Directory
    counts: Directory


class RawFile:
    """A file that is no TIFF has no `inventory` and no `pages`."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        try:
            self.inventory: Inventory | None = Inventory(Reader(io.BytesIO(content)))
        except ValueError:
            self.inventory = None
        self.pages = list(self.inventory.pages.values()) if self.inventory else []
        self.sensor_pages = [x for x in self.pages if x.number(PHOTOMETRIC) in SENSOR_DATA]
        self.is_dng = any(DNG_VERSION in page.tags for page in self.pages[:1])
        full = [page for page in self.sensor_pages if not page.number(SUBFILE_TYPE)]
        self.dng = Dng(self.pages[0], full[0]) if self.is_dng and full else None
