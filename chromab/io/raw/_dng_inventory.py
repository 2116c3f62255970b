"""Account for every part of a DNG file."""

import contextlib
import io

from .._metadata import Extra
from ..containers import _tiff_tags
from ..containers._ifd import Directory, Reader
from ..containers._tiff_inventory import Inventory
from ._raw_file import SUBFILE_TYPE, RawFile

PROFILES = 50933
MAX_PROFILES, MAX_PROFILE_SIZE = 32, 2**24
_PREVIEWS, _THUMBNAIL = (1, 65537), 513  # kinds of subfile, and the tag of EXIF's own preview
# Those of TIFF, of TIFF/EP and EXIF, and of DNG.
_STANDARD = range(32768), range(33421, 37400), range(41483, 41731), range(50706, 52600)


def _private_tags(page: Directory) -> list[int]:
    return [tag for tag in _tiff_tags.carried(page).tags if not any(tag in x for x in _STANDARD)]


def extras_of(file: RawFile) -> tuple[Extra, ...]:
    """Name a DNG's private tags, which a new DNG keeps, and all that it leaves behind."""
    content, used, inventory, extras, further = file.content, file.dng, file.inventory, [], 0
    if not (used and inventory):
        return (Extra("the source's own DNG tags"),) * file.is_dng
    for page in inventory.pages.values():
        own = page.table in (each.table for each in used)
        extras += [Extra(f"TIFF tag {tag}", tag if own else None) for tag in _private_tags(page)]
        extras += _tiff_tags.left_behind(page)
        preview = page.number(SUBFILE_TYPE) in _PREVIEWS or _THUMBNAIL in page.tags
        further += not preview and page.table != used.counts.table
    for offset in used.main.integers(PROFILES)[:MAX_PROFILES]:
        with contextlib.suppress(ValueError):  # each is a small TIFF file
            profile = Reader(io.BytesIO(content[offset : offset + MAX_PROFILE_SIZE]))
            inventory.further.append((offset, Inventory(profile).end))
    extras += [Extra("further pictures, such as a second frame, a depth map or masks")] * bool(
        further
    )
    return *extras, *map(Extra, inventory.unaccounted(Reader(io.BytesIO(content))))
