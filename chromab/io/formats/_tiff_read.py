"""Read TIFF, OME-TIFF and ImageJ hyperstacks."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._shared.images import Array
from .._metadata import Extra, Metadata
from .._picture import Picture
from .._reading import DamagedFileError, check_size, refuse_colors
from ..containers import _tiff_tags as tags
from ..containers._georeference import is_georeferenced, nodata_of
from ..containers._ifd import Directory, Reader
from ..containers._tiff_inventory import Inventory
from ..microscopes import _ome

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_REFUSED = {4: "mask", 5: "CMYK", 6: "YCbCr", 8: "Lab", 9: "Lab", 10: "Lab"}
_JPEG, _COLOR_MAP = (6, 7), 320
_REDUCED, _MASK_OR_DEPTH = 1, 4 | 8  # bits of NewSubfileType
_PLAIN = "generic", "shaped"  # kinds of file in which tifffile guesses a pyramid from the sizes
# Other kinds have a maker's own tables of their strips, which a changed copy would not fit.
_AMENDABLE = *_PLAIN, "ome", "imagej", "svs"


class _Series(NamedTuple):
    """Pages of one shape and kind, with the series that are reduced copies of them."""

    pages: Any
    place: tuple[int, int]  # its index in the file, and its level there
    levels: list[Any]


def opened(path: Path) -> Any:
    """Open a file. tifffile would otherwise take all pages to be like the four that it tries."""
    return tifffile.TiffFile(path, is_uniform=False)


def _is_color(page: Any) -> bool:
    decoded_as_rgb = page.photometric == _YCBCR and page.compression in _JPEG
    return page.photometric == _RGB or decoded_as_rgb


def check_complete(series: Any, size: int) -> None:
    """Refuse a series with data missing, which tifffile would fill with zeros."""
    for page in series.pages:
        if page is None or page.parent is not series.parent:
            raise DamagedFileError("it is truncated, or one of several files of an OME data set")
        ends = np.add(page.dataoffsets, page.databytecounts)
        if len(ends) < math.prod(page.keyframe.chunked) or ends.max() > size:
            raise DamagedFileError("it is truncated")


def _refusal(series: Any) -> str:
    """Return the kind of picture, unless it has colours or channels."""
    page = series.keyframe
    if _is_color(page) or (page.photometric == _PALETTE and "C" not in series.axes):
        return ""
    if page.photometric not in (_WHITE_IS_ZERO, _GREY, _PALETTE):
        return _REFUSED.get(page.photometric, "sensor or LogLuv")
    samples = page.samplesperpixel - sum(kind in (1, 2) for kind in page.extrasamples)
    return "grey" if "C" not in series.axes and samples < 2 else ""


def _is_reduced_copy(level: Any, base: Any) -> bool:
    own, key = level.keyframe, base.keyframe
    alike = (own.samplesperpixel, own.dtype) == (key.samplesperpixel, key.dtype)
    alike &= len(level) == len(base)
    stated = base.kind not in _PLAIN or own.subfiletype & (_REDUCED | _MASK_OR_DEPTH) == _REDUCED
    return bool(alike and stated and _refusal(level) == _refusal(base))


def _is_picture(series: Any, main: Any) -> bool:
    """Tell whether further pages are pixels to us. If not, they are kept as they are stored."""
    page = series.keyframe
    if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.subfiletype & _MASK_OR_DEPTH:
        return False
    if page.photometric == _GREY:
        return bool(not _refusal(series) or (page.samplesperpixel == 1 and page.bitspersample >= 8))
    return _is_color(page) or (
        page.photometric == main.keyframe.photometric and not _refusal(series)
    )


def _series_in(tiff: Any, grey: bool) -> list[_Series]:
    """Return the series to read, with the main one first."""
    found = []
    for index, series in enumerate(tiff.series):
        found.append(base := _Series(series, (index, 0), []))
        for level, own in enumerate(series.levels[1:], 1):
            if _is_reduced_copy(own, series):
                base.levels.append(own)
            elif series.kind in _PLAIN:
                found.append(_Series(own, (index, level), []))
    main = next((each for each in found if not _refusal(each.pages)), found[0])
    if (kind := _refusal(main.pages)) and not (grey and kind == "grey"):
        raise refuse_colors(kind)
    if main.pages.kind == "ome":  # its description numbers them, and an overview may come first
        return found
    return [main, *(x for x in found if x is not main and _is_picture(x.pages, main.pages))]


def _painted(indices: Array, pages: list[Directory]) -> Array:
    """Look each page's colours up in its own palette."""
    tables = np.array([np.reshape(page.integers(_COLOR_MAP), (3, -1)).T for page in pages], "u2")
    if np.all(tables % 257 == 0) or np.all(tables % 256 == 0):
        tables >>= 8
    tables = tables if tables.max() > 255 else tables.astype(np.uint8)
    pairs = zip(tables, indices.reshape(len(pages), -1).astype(np.uint16), strict=True)
    return np.reshape([table[own] for table, own in pairs], (*indices.shape, 3))


def _arrange(pixels: Array, series: Any, pages: list[Directory]) -> tuple[Array, str]:
    """Put colour last, at its dtype's full range, and name other samples as channels."""
    page, axes = series.keyframe, series.axes
    if page.photometric == _PALETTE and "C" not in axes:
        return _painted(pixels, pages), axes + "S"
    if "S" not in axes:
        return pixels, axes
    pixels, axes = np.moveaxis(pixels, axes.index("S"), -1), axes.replace("S", "")
    if not _is_color(page):
        return pixels, axes.replace("C", "Q") + "C"
    bits = np.array(page.bitspersample)
    if pixels.dtype.kind == "u" and bits.ndim == 0 and bits < 8 * pixels.dtype.itemsize:
        scale = np.iinfo(pixels.dtype).max / (2 ** int(bits) - 1)
        pixels = np.rint(pixels * scale).astype(pixels.dtype)
    return pixels, axes + "S"


def _offsets(series: Any) -> tuple[int, ...]:
    return tuple(page.offset for page in series.pages)


def _left_behind(reader: Reader, inventory: Inventory, series: list[_Series]) -> list[Extra]:
    """Name all that a file loses if it is made anew from these series."""
    read = {offset for each in series for offset in _offsets(each.pages)}
    copies = {offset for each in series for level in each.levels for offset in _offsets(level)}
    extras = [x for offset in sorted(read) for x in tags.left_behind(inventory.pages[offset])]
    extras += [Extra("the TIFF's reduced-resolution copies")] * bool(copies)
    if count := len(inventory.pages.keys() - read - copies):
        extras.append(Extra(f"{count} further page(s), such as a mask, a depth map or CMYK"))
    return [*dict.fromkeys(extras), *map(Extra, inventory.unaccounted(reader))]


def _picture(tiff: Any, inventory: Inventory, own: _Series, pixels: Array, count: int) -> Picture:
    (series, (index, _), levels), key = own, own.pages.keyframe
    if pixels.shape != series.shape or not pixels.size:
        raise DamagedFileError("its pixels do not match its header")
    whole = [inventory.pages[offset] for offset in _offsets(series)]
    (pixels, axes), pages = _arrange(pixels, series, whole), tuple(map(tags.carried, whole))
    if series.kind == "ome" and index == 0:  # the XML is on the file's first page, in any order
        first = inventory.pages[tiff.pages.first.offset]
        for page in pages:
            page.tags.pop(tags.DESCRIPTION, None)
        pages[0].tags[tags.DESCRIPTION] = first.tags[tags.DESCRIPTION]
    described = {}
    if series.kind == "ome":
        described = _ome.describe_ome(tiff.ome_metadata.encode(), index)
    elif series.kind == "imagej":
        down, across, _ = map(pages[0].number, tags.RESOLUTION)
        described = _ome.describe_imagej(tiff.imagej_metadata, (down, across))
    planar = key.planarconfig == 2 and key.samplesperpixel > 1
    samples = 3 if key.photometric == _PALETTE and "C" not in series.axes else key.samplesperpixel
    storage = tags.Storage(
        series.kind,
        pages,
        series.size // key.size,
        (key.imagelength, key.imagewidth, *[samples] * (samples > 1)),
        planar,
        tuple(map(int, key.extrasamples)),
        int(key.compression),
        (key.tilelength, key.tilewidth) if key.is_tiled else None,
        tiff.is_bigtiff,
        inventory if series.kind in _AMENDABLE and key.imagedepth == 1 else None,
        count,
        (pixels.shape, axes, pixels.dtype),
        _offsets(series),
        tuple(map(_offsets, levels)),
        series.dataoffset if pixels.size == series.size else None,
    )
    metadata = Metadata(
        "tiff",
        tags.exif_of(pages[0]),
        pages[0].data(tags.ICC),
        pages[0].data(tags.XMP),
        tags.dpi_of(pages[0]),
        extras=tuple(dict.fromkeys(extra for page in pages for extra in tags.extras_of(page))),
        storage=storage,
        premultiplied=_is_color(key) and storage.extra_samples[:1] == (1,),
        nodata=nodata_of(pages[0]),
        georeferenced=is_georeferenced(pages[0]),
        **described,
    )
    return Picture(pixels, metadata, axes)


def read_with(
    path: Path,
    max_pixels: int | None,
    load: Callable[[Any, tuple[int, int]], Array],
    grey: bool = False,
) -> Picture:
    """Read the pictures, whose pixels `load` gets from a series, its index and its level."""
    with opened(path) as tiff, path.open("rb") as file:
        if max_pixels and len(tiff.pages):
            check_size(tiff.pages.first.imagelength, tiff.pages.first.imagewidth, max_pixels)
        if not tiff.series or (tiff.is_imagej and tiff.series[0].kind != "imagej"):
            raise DamagedFileError("it is truncated, or has no pictures")
        found, inventory = _series_in(tiff, grey), Inventory(reader := Reader(file))
        # Up to four samples count as one pixel.
        total = sum(x.pages.size // min(x.pages.keyframe.samplesperpixel, 4) for x in found)
        if max_pixels:
            check_size(total, 1, max_pixels)
        for series, _, _ in found:
            check_complete(series, reader.size)
            if len(series) * series.keyframe.size < series.size and series.dataoffset:
                start = series.dataoffset + series.keyframe.nbytes  # only one page has a directory
                inventory.further.append((start, series.nbytes - series.keyframe.nbytes))
        link = tiff.pages.next_page_offset
        if link and link + reader.width <= reader.size and reader.offset_at(link):
            raise DamagedFileError("it is truncated: some of its pages are missing")
        main, *others = (_picture(tiff, inventory, x, load(*x[:2]), len(found)) for x in found)
        extras = *main.metadata.extras, *_left_behind(reader, inventory, found)
    return replace(main, metadata=replace(main.metadata, extras=extras), others=tuple(others))


def read(path: Path, max_pixels: int, grey: bool = False) -> Picture:
    """Read a TIFF file into memory."""
    return read_with(path, max_pixels, lambda series, _: np.asarray(series.asarray()), grey)
