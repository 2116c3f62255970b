"""Which of a TIFF's tags describe its pixels' storage, and which are metadata."""

from dataclasses import dataclass

from .._metadata import CREDENTIALS, Extra
from ._ifd import EXIF, GPS, Directory, build_exif
from ._tiff_inventory import Inventory, pointers_in

DESCRIPTION, SOFTWARE, XMP, IPTC, ICC, C2PA = 270, 305, 700, 33723, 34675, 52545
RESOLUTION = 283, 282, 296  # down, across and the unit

# The writer makes these anew.
STORAGE = {
    *(255, 256, 257, 258, 259, 262, 263, 266, 273, 277, 278, 279, 280, 281, 284, 288, 289, 317),
    *(320, 322, 323, 324, 325, 330, 338, 339, 340, 341, 347, 400, *range(512, 522), 529, 530),
    *(531, 532, 32997, 32998, 40965, 50674),
}
# These belong in EXIF's main directory too.
_SHARED = {270, 271, 272, 274, *RESOLUTION, 301, SOFTWARE, 306, 315, 318, 319, 33432, EXIF, GPS}
_NAMES = {IPTC: "IPTC data", 34377: "Photoshop data", 37724: "Photoshop layers"}
_NAMES |= {50839: "ImageJ metadata"}
_TRIVIAL = {254, 297, 50838, XMP, ICC}


@dataclass(frozen=True)
class Storage:
    """How one series of pages was stored."""

    kind: str  # tifffile's name: "ome", "imagej" and so on
    pages: tuple[Directory, ...]  # the metadata of each, or of the first alone
    count: int  # of pages
    page_shape: tuple[int, ...]
    planar: bool
    extra_samples: tuple[int, ...]
    compression: int
    tile: tuple[int, int] | None
    big: bool
    # The rest is for changing a copy of the file.
    inventory: Inventory | None  # None if the file's kind does not allow that
    count_of_series: int
    form: tuple[object, ...]  # the shape, axes and dtype that were read
    offsets: tuple[int, ...]  # of its pages
    levels: tuple[tuple[int, ...], ...]  # those of each reduced copy's pages
    run: int | None  # where its pixels start, if they lie uncompressed in one piece


def exif_of(page: Directory) -> bytes | None:
    """Return a page's descriptive tags as an EXIF block."""
    return build_exif(Directory(page.order, {t: v for t, v in page.tags.items() if t in _SHARED}))


def without_exif(page: Directory) -> Directory:
    """Return the tags that `exif_of` leaves."""
    return page.without(_SHARED)


def carried(page: Directory) -> Directory:
    """Return the tags that still hold in a new file."""
    return page.without({*STORAGE, C2PA, *pointers_in(page)})


def left_behind(page: Directory) -> list[Extra]:
    """Name the others, apart from those that describe the pixels' storage."""
    names = [f"the private directory {tag}" for tag in sorted(pointers_in(page) - STORAGE)]
    names += [f"the unreadable tag {tag}" for tag in page.unreadable()]
    return [*map(Extra, names), *[CREDENTIALS] * (C2PA in page.tags)]


def extras_of(page: Directory) -> list[Extra]:
    """Name the tags that only TIFF can hold."""
    tags = sorted(page.tags.keys() - _SHARED - _TRIVIAL)
    return [Extra(_NAMES.get(tag, f"TIFF tag {tag}"), tag) for tag in tags]


def dpi_of(page: Directory) -> tuple[float, float] | None:
    """Return the resolution, if it has a unit."""
    down, across, unit = map(page.number, RESOLUTION)
    scale = 1 if unit in (None, 2) else 2.54 if unit == 3 else None
    if not (down and across and scale and 0 < min(down, across) <= max(down, across) < 1e9):
        return None
    return down * scale, across * scale
