"""Write a new TIFF file, page by page, with the tags that each page was read with."""

import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ..._shared.images import Array, is_chunked
from ..._shared.workers import resolve_workers
from .._chunks import parts
from .._losses import Losses
from .._picture import Picture
from ..containers import _tiff_tags as tags
from ..containers._georeference import cropped
from ..containers._ifd import (
    ASCII,
    BYTE,
    EXIF,
    GPS,
    LONG,
    LONG8,
    UNDEFINED,
    ByteOrder,
    Directory,
    Entry,
    parse_exif,
    serialize,
)
from ..microscopes import _ome

_DEFLATE = 8
_PREMULTIPLIED, _STRAIGHT = 1, 2
_LOSSLESS = {1, 5, _DEFLATE, 32773, 32946, 34925, 50000}
_PREDICTED = {5, _DEFLATE, 32946, 34925, 50000}
CLASSIC_LIMIT = 2**32 - 2**28  # bytes that a classic TIFF surely holds
_THREADED = 2**18  # samples in a page, from which threads pay
_TILE = 512, 512
_BAND = 2**28  # bytes of a dask array that are computed at a time


def _storage(picture: Picture) -> tags.Storage | None:
    """Return how the picture was stored, if it still has that shape."""
    storage = picture.metadata.storage
    if storage is None:
        return None
    mended = storage.kind in ("ome", "imagej") or picture.metadata.georeferenced
    if mended and (corner := picture.metadata.corner):  # `write` mends OME's description
        shape = (*picture.frame_shape, *storage.page_shape[2:])
        count = picture.pixels.size // math.prod(shape)
        pages = storage.pages[: None if count == storage.count else 1]
        pages = tuple(cropped(page, *corner[1:]) for page in pages)
        storage = replace(storage, page_shape=shape, count=count, pages=pages)
    shape = storage.page_shape
    fits = picture.pixels.shape[-len(shape) :] == shape
    return storage if fits and picture.pixels.size == storage.count * math.prod(shape) else None


def _first_page_tags(picture: Picture, order: ByteOrder) -> Directory:
    metadata, storage = picture.metadata, _storage(picture)
    page = tags.without_exif(storage.pages[0]) if storage else Directory(order, {})
    exif = parse_exif(metadata.exif)
    if exif.order == order:
        page.tags |= {tag: value for tag, value in exif.tags.items() if tag not in tags.STORAGE}
    kind = metadata.storage and metadata.storage.kind
    if (not storage and kind in ("ome", "imagej")) or (
        kind == "shaped" and (metadata.corner or not storage)
    ):
        page.tags.pop(tags.DESCRIPTION, None)  # it states the old shape
    elif storage and kind == "imagej" and metadata.corner and picture.z_axis is not None:
        text = re.sub(
            rb"images=\d+", b"images=%d" % storage.count, page.data(tags.DESCRIPTION) or b""
        )
        text = re.sub(rb"slices=\d+", b"slices=%d" % picture.pixels.shape[picture.z_axis], text)
        page.tags[tags.DESCRIPTION] = Entry(ASCII, len(text), text)
    for tag, kind, data in ((tags.XMP, BYTE, metadata.xmp), (tags.ICC, UNDEFINED, metadata.icc)):
        page.tags.pop(tag, None)
        if data:
            page.tags[tag] = Entry(kind, len(data), data)
    if metadata.iptc:
        page.tags[tags.IPTC] = Entry(UNDEFINED, len(metadata.iptc), metadata.iptc)
    if metadata.dpi and metadata.dpi != tags.dpi_of(page):
        for tag, value in zip(tags.RESOLUTION, metadata.dpi, strict=False):
            ratio = Fraction(min(value, 1e6)).limit_denominator(1000).as_integer_ratio()
            page.tags[tag] = Entry(5, 1, struct.pack(order + "II", *ratio))
        page.set_integer(tags.RESOLUTION[2], 2)
    return page


def _tag_arguments(page: Directory, big: bool) -> dict[str, Any]:
    """Return tifffile's arguments for a page. It refuses pointers, so they get stand-in numbers."""
    arguments: dict[str, Any] = {"software": False, "extratags": []}
    for tag, value in page.tags.items():
        if isinstance(value, Directory) and tag in (EXIF, GPS):
            arguments["extratags"].append((tag + 1, LONG8 if big else LONG, 1, 0, True))
        elif isinstance(value, Entry) and value.length and tag not in tags.RESOLUTION:
            if tag == tags.DESCRIPTION and value.kind == ASCII:
                arguments["description"] = value.data.rstrip(b"\0")
            else:
                arguments["extratags"].append((tag, value.kind, value.length, value.data, True))
    down, across, unit = map(page.number, tags.RESOLUTION)
    if down and across and 0 < min(down, across) <= max(down, across) < 2**31:
        arguments["resolution"] = across, down
        arguments["resolutionunit"] = int(unit) if unit in (1, 3) else 2
    return arguments


def bands(page: Any, multiple: int, share: float) -> Iterator[Array]:
    """Yield a page's rows in memory, a multiple of so many at a time. It is `share` of the file."""
    rows = _BAND // (page.nbytes // len(page))
    height = max(min(page.chunksize[0], rows) if is_chunked(page) else rows // 8, multiple)
    for top in range(0, len(page), height := height // multiple * multiple):
        band = lazy = page[top : top + height]
        if is_chunked(page):
            band = np.empty(lazy.shape, lazy.dtype)
            for place, part in parts(lazy, share * len(band) / len(page)):
                band[place] = part.compute()
        yield band


def _tiles(page: Any, tile: tuple[int, int], share: float) -> Iterator[Array]:
    for band in bands(page, tile[0], share):
        for row in range(0, len(band), tile[0]):
            for col in range(0, band.shape[1], tile[1]):
                yield band[row : row + tile[0], col : col + tile[1]].copy()
        del band


def pages_of(picture: Picture) -> tuple[Any, dict[str, Any]]:
    """Return the pixels as (page, row, column[, sample]), and the arguments common to them."""
    storage, pixels = _storage(picture), picture.pixels
    shape = (
        storage.page_shape if storage else pixels.shape[-3 if picture.axes[-1] in "SC" else -2 :]
    )
    compression = storage.compression if storage and storage.compression in _LOSSLESS else _DEFLATE
    colors = 3 if picture.is_color else 1
    extra = shape[2] - colors if len(shape) == 3 else 0
    kinds = storage.extra_samples if storage else ()
    alpha = (_PREMULTIPLIED if picture.metadata.premultiplied else _STRAIGHT) * picture.is_color
    return pixels.reshape(-1, *shape), {
        "photometric": "rgb" if picture.is_color else "minisblack",
        "planarconfig": "contig" if len(shape) == 3 else None,
        "extrasamples": kinds if len(kinds) == extra else [alpha] * extra,
        "compression": compression,
        "predictor": compression in _PREDICTED and pixels.dtype.itemsize < 8,
        "tile": (storage and storage.tile) or (_TILE if is_chunked(pixels) else None),
        "metadata": None,
        "maxworkers": resolve_workers(None) if math.prod(shape) > _THREADED else 1,
    }


def _write_series(writer: Any, picture: Picture, pages: list[Directory], big: bool) -> None:
    storage, (pixels, common) = _storage(picture), pages_of(picture)
    if storage and storage.kind == "imagej":  # ImageJ expects the pages' data in one plain run
        common |= {"compression": None, "predictor": None, "tile": None}
        writer.write(np.asarray(pixels), **common, **_tag_arguments(pages[0], big))
        return
    planar = bool(storage and storage.planar)
    for page, own in zip(pixels, pages, strict=True):
        arguments = common | _tag_arguments(own, big)
        stored = np.moveaxis(page, -1, 0) if planar else page
        if planar:
            arguments["planarconfig"] = "separate"
        if is_chunked(page):
            planes = stored if planar else [page]
            share = 1 / (len(pages) * len(planes))
            data = (tile for plane in planes for tile in _tiles(plane, common["tile"], share))
            writer.write(data, shape=stored.shape, dtype=page.dtype, buffersize=2**25, **arguments)
        else:
            writer.write(stored, **arguments)


def _page_tags(picture: Picture, order: ByteOrder) -> list[Directory]:
    storage, count = _storage(picture), len(pages_of(picture)[0])
    later = storage.pages[1:] if storage else ()
    own = [page if page.order == order else Directory(order, {}) for page in later]
    bare = [Directory(order, {})] * (count - 1 - len(own))
    return [_first_page_tags(picture, order), *own, *bare]


def _attach_directories(file: BinaryIO, pages: list[Directory], big: bool) -> None:
    """Append each page's EXIF and GPS directories, and turn the stand-ins into pointers."""
    wanted = [
        (i, tag)
        for i, page in enumerate(pages)
        for tag in (EXIF, GPS)
        if isinstance(page.tags.get(tag), Directory)
    ]
    if not wanted:
        return
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        places = [tiff.pages.get(i).aspage().tags[tag + 1] for i, tag in wanted]
    for (i, tag), place in zip(wanted, places, strict=True):
        directory = pages[i].child(tag)
        file.write(bytes(file.seek(0, io.SEEK_END) % 2))
        offset = file.tell()
        file.write(serialize(directory, offset, big))
        file.seek(place.offset)
        layout = directory.order + ("HHQQ" if big else "HHII")
        file.write(struct.pack(layout, tag, LONG8 if big else LONG, 1, offset))


def needs_ome(picture: Picture) -> bool:
    """Tell whether it is a microscope's, and has no TIFF layout of its own that still fits."""
    pictures, own = (picture, *picture.others), picture.metadata
    separate = any("C" in each.axes for each in pictures) or (own.pixel_size and not own.storage)
    fitting = all(map(_storage, pictures)) or (picture.axes == "YXC" and own.storage)
    return bool(separate and not fitting)


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write any picture without loss. A dask array is computed in bands."""
    storage, pictures = _storage(picture), (picture, *picture.others)
    for extra in (x for each in pictures if not _storage(each) for x in each.metadata.extras):
        lose(extra.name)  # a tag that we do not know may describe the former shape
    # Tags are copied as bytes, so the file takes their byte order.
    order = storage.pages[0].order if storage else parse_exif(picture.metadata.exif).order
    big = sum(each.pixels.nbytes for each in pictures) > CLASSIC_LIMIT
    big |= bool(storage and storage.big)
    pages = [_page_tags(each, order) for each in pictures]
    if storage and storage.kind == "ome":
        xml = _ome.renumber_ome(pages[0][0].text(tags.DESCRIPTION), list(map(len, pages)))
        crops = {
            i: (each.metadata.corner, dict(zip(each.axes, each.pixels.shape, strict=True)))
            for i, each in enumerate(pictures)
            if each.metadata.corner
        }
        xml = _ome.crop_ome(xml, crops) if crops else xml
        pages[0][0].tags[tags.DESCRIPTION] = Entry(ASCII, len(xml.encode()), xml.encode())
    with tifffile.TiffWriter(file, bigtiff=big, byteorder=order, ome=False) as writer:
        for each, own in zip(pictures, pages, strict=True):
            _write_series(writer, each, own, big)
    _attach_directories(file, [page for own in pages for page in own], big)
