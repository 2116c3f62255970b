"""Read TIFF, OME-TIFF and ImageJ hyperstacks."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._shared.images import Array
from .._picture import CREDENTIALS, Extra, Metadata, Picture
from .._reading import DamagedFileError, check_size, refuse_colors
from ..containers import _tiff_tags as tags
from ..containers._ifd import Reader
from ..microscopes import _ome

_RGB, _PALETTE, _YCBCR = 2, 3, 6
_REFUSED = {4: "mask", 5: "CMYK", 6: "YCbCr", 8: "Lab", 9: "Lab", 10: "Lab"}
_JPEG = 6, 7
_MASK_OR_DEPTH = 4 | 8  # bits of NewSubfileType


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


def _check_colors(series: Any) -> None:
    page = series.keyframe
    if _is_color(page) or (page.photometric == _PALETTE and "C" not in series.axes):
        return
    if page.photometric in _REFUSED:
        raise refuse_colors(_REFUSED[page.photometric])
    samples = page.samplesperpixel - sum(kind in (1, 2) for kind in page.extrasamples)
    if "C" not in series.axes and samples < 2:
        raise refuse_colors("grey")


def _arrange(pixels: Array, series: Any) -> tuple[Array, str]:
    """Put colour last, at its dtype's full range, and name other samples as channels."""
    page, axes = series.keyframe, series.axes
    if page.photometric == _PALETTE and "C" not in axes:
        colors = page.colormap.T
        if np.all(colors % 257 == 0) or np.all(colors % 256 == 0):
            colors = (colors >> 8).astype(np.uint8)
        return (colors if colors.max() > 255 else colors.astype(np.uint8))[
            pixels.astype(np.uint16)
        ], axes + "S"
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


def _pages_below(tiff: Any, series: Any) -> list[Any]:
    """Return the pages in a series' SubIFDs, unless they are read as a series of their own."""
    parents = [page.aspage() for page in series.pages if page.subifds]
    read = {page.offset for each in tiff.series if parents for page in each.pages if page}
    return [page for parent in parents for page in parent.pages or () if page.offset not in read]


def _is_reduced_copy(page: Any, key: Any) -> bool:
    smaller = page.imagelength * page.imagewidth < key.imagelength * key.imagewidth
    alike = min(page.samplesperpixel, 3) == min(key.samplesperpixel, 3)
    return bool(smaller and alike and not page.subfiletype & _MASK_OR_DEPTH)


def _metadata(tiff: Any, reader: Reader, index: int) -> Metadata:
    series = tiff.series[index]
    key = series.keyframe
    offsets = [page.offset for page in series.pages] if series.kind != "imagej" else [key.offset]
    pages = tuple(reader.directory(offset, tags.STORAGE) for offset in offsets)
    if series.kind == "ome" and index == 0:  # the XML is on the file's first page, in any order
        first = reader.directory(tiff.pages.first.offset, tags.STORAGE)
        for page in pages:
            page.tags.pop(tags.DESCRIPTION, None)
        pages[0].tags[tags.DESCRIPTION] = first.tags[tags.DESCRIPTION]
    extras = []
    below = _pages_below(tiff, series)
    if len(series.levels) > 1 or any(_is_reduced_copy(page, key) for page in below):
        extras.append(Extra("the TIFF's reduced-resolution copies"))
    if not all(_is_reduced_copy(page, key) for page in below):
        extras.append(Extra("further pictures in SubIFDs, such as a depth map", precious=True))
    if manifests := [page.tags.pop(tags.C2PA) for page in pages if tags.C2PA in page.tags]:
        extras.append(CREDENTIALS)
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
        bool(manifests),
    )
    return Metadata(
        "tiff",
        tags.exif_of(pages[0]),
        pages[0].data(tags.ICC),
        pages[0].data(tags.XMP),
        tags.dpi_of(pages[0]),
        extras=(*tags.extras_of(pages[0]), *extras),
        storage=storage,
        premultiplied=_is_color(key) and storage.extra_samples[:1] == (1,),
        **described,
    )


def read_with(
    path: Path, max_pixels: int | None, load: Callable[[Any, int], Array], grey: bool = False
) -> Picture:
    """Read every series, whose pixels `load` gets from the series and its index."""
    with tifffile.TiffFile(path) as tiff, path.open("rb") as file:
        reader, pictures = Reader(file), []
        if max_pixels and len(tiff.pages):
            check_size(tiff.pages.first.imagelength, tiff.pages.first.imagewidth, max_pixels)
        if not tiff.series or (tiff.is_imagej and tiff.series[0].kind != "imagej"):
            raise DamagedFileError("it is truncated, or has no pictures")
        if not grey:  # an overview may come first
            _check_colors(
                next((x for x in tiff.series if tiff.is_ome and "C" in x.axes), tiff.series[0])
            )
        # Up to four samples count as one pixel.
        total = sum(s.size // min(s.keyframe.samplesperpixel, 4) for s in tiff.series)
        if max_pixels:
            check_size(total, 1, max_pixels)
        for index, series in enumerate(tiff.series):
            check_complete(series, reader.size)
            pixels = load(series, index)
            if pixels.shape != series.shape or not pixels.size:
                raise DamagedFileError("its pixels do not match its header")
            pixels, axes = _arrange(pixels, series)
            pictures.append(Picture(pixels, _metadata(tiff, reader, index), axes))
        if not reader.ends_at(tiff.pages.next_page_offset):
            raise DamagedFileError("it is truncated: some of its pages are missing")
    return replace(pictures[0], others=tuple(pictures[1:]))


def read(path: Path, max_pixels: int, grey: bool = False) -> Picture:
    """Read a TIFF file into memory."""
    return read_with(path, max_pixels, lambda series, _: np.asarray(series.asarray()), grey)
