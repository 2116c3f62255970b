"""Zarr arrays and OME-Zarr groups, as dask arrays."""

import contextlib
import itertools
import os
import re
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..._files.output import Output, files_in
from ..._shared.extras import require
from ..._shared.images import MAX_CHANNELS
from ..._shared.labels import letter_of
from ..._shared.workers import resolve_workers
from .._chunks import chunked, parts
from .._losses import Losses
from .._metadata import Metadata, Source
from .._picture import Picture
from .._reading import ReadError, UnsupportedFileError, reading, refuse_colors
from ..color._curves import profile_of
from ..containers._ifd import parse_exif
from ..containers._mark import Mark, add_mark, find_mark
from ..containers._tiff_tags import DESCRIPTION, RESOLUTION, SOFTWARE
from . import _ome_zarr, _zarr_crop

# The command's names for a plain array, and for each version of OME-Zarr.
ZARR_VERSIONS = {"zarr": None, "ome-zarr": "0.5", "ome-zarr-0.4": "0.4"}

_MARK, _MARK_KEYS = "chromab", ("corrected", "source", "recipe")
_OF_ANY_TIFF = {DESCRIPTION, *RESOLUTION, SOFTWARE}  # tags that writers add unasked
_METADATA_FILES = "zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata"


class _Storage(NamedTuple):
    root: Path
    levels: list[str]  # the paths of the picture's arrays, from the largest down
    shape: tuple[int, ...]
    version: str | None


def is_zarr(path: Path) -> bool:
    """Tell whether `path` is a folder that holds a zarr array or group."""
    return any(os.path.isfile(path / name) for name in _METADATA_FILES[:3])  # noqa: PTH113


def zarr_format_for(path: Path) -> str | None:
    """Return the kind of zarr that a name asks for, if any."""
    name = path.name.lower()
    return "ome-zarr" if name.endswith(".ome.zarr") else "zarr" if name.endswith(".zarr") else None


def _axes(array: Any, channel_axis: int | None) -> str:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    letters = [letter_of(name).strip("YX") or "Q" for name in names or [""] * array.ndim]
    if channel_axis is None and "C" in letters:
        channel_axis = letters.index("C")
    if channel_axis is None and array.ndim >= 3 and array.shape[-1] in (3, 4):
        channel_axis = -1
    if array.ndim < 3:
        raise UnsupportedFileError(f"it has the shape {array.shape}, and so is grey")
    if channel_axis is None or not -array.ndim <= channel_axis < array.ndim:
        raise UnsupportedFileError(
            f"it has the shape {array.shape}; give its channel axis (`channel_axis`)"
        )
    if array.shape[channel_axis] > MAX_CHANNELS:
        raise UnsupportedFileError(f"its axis {channel_axis} is too long to be its channels")
    place = channel_axis % array.ndim
    del letters[place]
    if {*letters[-2:]} & {*"ZT"}:
        raise UnsupportedFileError(
            f"its axes are {list(names or ())}, but rows and columns must come last"
        )
    letters = [*(letter.replace("C", "Q") for letter in letters[:-2]), "Y", "X"]
    letters.insert(place, "S" if place == array.ndim - 1 and array.shape[-1] in (3, 4) else "C")
    return "".join(letters)


def _images(path: Path) -> tuple[Any, list[tuple[_Storage, _ome_zarr.Image | None]]]:
    """Return the store, and its one array or its OME images."""
    zarr = require("zarr", "dask")
    if isinstance(root := zarr.open(path, mode="r"), zarr.Array):
        return root, [(_Storage(path, [""], root.shape, None), None)]
    return root, [
        (_Storage(path, image.levels, root[image.levels[0]].shape, image.version), image)
        for image in _ome_zarr.images_in(root, path)
    ]


def mark_of_store(path: Path) -> Mark | None:
    """Return the mark in the attributes, if any."""
    own = require("zarr", "dask").open(path, mode="r").attrs.get(_MARK)
    names = [str(own.get(key, "")) for key in _MARK_KEYS] if isinstance(own, dict) else []
    return Mark(*(re.sub(r"[^\w-]", "", name) for name in names)) if names else None


def read(path: Path, channel_axis: int | None = None) -> Picture:
    """Open an array, or every image of an OME-Zarr. Three or four last channels count as colour."""
    with reading(path):
        (root, images), mark, pictures = _images(path.resolve()), mark_of_store(path), []
        for storage, image in images:
            array = root[image.levels[0]] if image else root
            axes, fields = (image.axes, image.fields) if image else (_axes(root, channel_axis), {})
            xmp, source = add_mark(None, mark) if mark else None, Source.of(path)
            metadata = Metadata("zarr", xmp=xmp, storage=storage, source=source, **fields)
            pictures.append(Picture(chunked(array, axes, array.chunks), metadata, axes))
        if not pictures:
            raise UnsupportedFileError(
                "it is a zarr group but no OME-Zarr; give the path of one array in it"
            )
        if not any(each.is_color or "C" in each.axes for each in pictures):
            raise refuse_colors("grey")
    return replace(pictures[0], others=tuple(pictures[1:]))


def _store(pixels: Any, target: Any, share: float) -> None:
    dask_array = require("dask.array", "dask")
    pixels = dask_array.asarray(pixels)
    # Two tasks must never write to one stored chunk.
    unit = target.shards or target.chunks
    sizes = [step * max(size // step, 1) for step, size in zip(unit, pixels.chunksize, strict=True)]
    # After a failure, dask's own pool would go on writing.
    with ThreadPoolExecutor(
        require("dask", "dask").config.get("num_workers", None) or resolve_workers(None)
    ) as pool:
        for place, part in parts(pixels.rechunk(sizes), share):
            dask_array.store(part, target, regions=place, lock=False, pool=pool)


def _chunk_pattern(storages: Sequence[_Storage]) -> re.Pattern[str]:
    """Return what matches the path of each stored chunk of the pictures, and no other."""
    keys = []
    for root, level in ((each.root, level) for each in storages for level in each.levels):
        array = require("zarr", "dask").open_array(root / level, mode="r")
        key = re.escape(array.metadata.encode_chunk_key((0,) * array.ndim)).replace("0", r"\d+")
        keys.append(re.escape(f"{Path(level).as_posix()}/".removeprefix("./")) + key)
    return re.compile("|".join(keys))


def _copy_all_but_pixels(storages: list[_Storage], target: Path) -> None:
    """Keep every attribute, codec and fill value, labels and tables, and any other file."""
    root, chunk = storages[0].root, _chunk_pattern(storages)

    def pixels_in(folder: str, names: list[str]) -> list[str]:
        place = Path(folder).relative_to(root)
        return [x for x in names if chunk.fullmatch((place / x).as_posix()) or x == target.name]

    shutil.copytree(root, target, ignore=pixels_in, copy_function=shutil.copyfile)
    for folder, _, _ in os.walk(target):
        Path(folder).chmod(Path(folder).stat().st_mode | 0o700)


def _copy_cropped(pictures: list[Picture], target: Path) -> None:
    """Do that, and carry out the pictures' crops on their shapes, places and labels."""
    zarr, storages = require("zarr", "dask"), [each.metadata.storage for each in pictures]
    root, cropped = storages[0].root, [each for each in pictures if each.metadata.corner]
    labels = [
        (x, own) for x in cropped for own in _zarr_crop.labels_of(root, x.metadata.storage.levels)
    ]
    _copy_all_but_pixels(
        storages + [_Storage(root, own.levels, (), None) for _, own in labels], target
    )
    for each in cropped:
        _zarr_crop.crop(each, each.metadata.storage.levels, each.axes, target)
    for each, own in labels:
        for level, cuts in zip(
            own.levels, _zarr_crop.crop(each, own.levels, own.axes, target), strict=True
        ):
            old = zarr.open_array(root / level, mode="r")
            pixels = chunked(old, own.axes, old.chunks, overlap=False)[cuts]
            _store(pixels, zarr.open_array(target / level, mode="r+"), 0)
    if cropped:
        _zarr_crop.renew_summary(target)


def _other_files(path: Path, new: Path) -> list[Path]:
    """Return the files of a store that are no part of its pictures, and that a new one lacks."""
    storages: list[_Storage] = []
    with contextlib.suppress(ReadError), reading(path):
        storages = [storage for storage, _ in _images(path.resolve())[1]]
    levels = [Path(level) for each in storages for level in each.levels]
    groups = {Path(), *levels, *(x for y in levels for x in y.parents)}
    chunk = _chunk_pattern(storages)
    return [
        name
        for name in files_in(path)
        if not (name.name in _METADATA_FILES and name.parent in groups)
        and not (chunk.fullmatch(name.as_posix()) or (new / name).exists())
    ]


def _lay_out(
    picture: Picture, target: Path, version: str | None, lose: Losses
) -> list[tuple[Picture, list[str]]]:
    """Make the store without pixels, and return each picture with the paths of its levels."""
    pictures = [picture, *picture.others]
    storages = [each.metadata.storage for each in pictures]
    if all(
        isinstance(own, _Storage)
        and (own.shape == each.pixels.shape or each.metadata.corner)
        and version in (None, own.version)
        for each, own in zip(pictures, storages, strict=True)
    ):
        _copy_cropped(pictures, target)
        return [(each, own.levels) for each, own in zip(pictures, storages, strict=True)]
    if isinstance(storages[0], _Storage):
        lose("its other attributes and its labels")
        version = version or storages[0].version
    if version:
        return _ome_zarr.lay_out(pictures, target, version)
    if picture.others:
        lose("pictures after the first (OME-Zarr holds them)")
    require("zarr", "dask").create_array(
        target,
        shape=picture.pixels.shape,
        dtype=picture.pixels.dtype,
        chunks=require("dask.array", "dask").asarray(picture.pixels).chunksize,
        dimension_names=list(picture.axes.lower()),
    )
    return [(picture, [""])]


def _name_metadata(metadata: Metadata, lose: Losses) -> None:
    """Zarr has no place for a photograph's metadata."""
    mark = find_mark(metadata.xmp)
    blocks = {
        "EXIF": parse_exif(metadata.exif).tags.keys() - _OF_ANY_TIFF,
        "XMP": metadata.xmp not in (None, mark and add_mark(None, mark)),
        "IPTC data": metadata.iptc,
        "the colour profile": profile_of(metadata),
        "premultiplied alpha": metadata.premultiplied,
    }
    for name in filter(blocks.get, blocks):
        lose(name)
    for extra in metadata.extras:
        lose(extra.name)


def write(output: Output, picture: Picture, format: str, lose: Losses) -> None:
    """Write a picture. One that came from zarr keeps that layout, if it still fits."""
    zarr, path = require("zarr", "dask"), output.path
    if path.exists() and not is_zarr(path):
        raise FileExistsError(f"{path} is not a zarr array, so it is not replaced")
    own = getattr(picture.metadata.storage, "version", None)
    version = own if format == "ome-zarr" and own else ZARR_VERSIONS[format]
    _name_metadata(picture.metadata, lose)
    with output.staged() as temporary:
        layout = _lay_out(picture, temporary, version, lose)
        if others := path.exists() and _other_files(path, temporary):
            output.lost.append(f"{len(others)} other file(s), such as {others[0]}")
        lose.settle("zarr")
        total = sum(each.pixels.size for each, _ in layout)
        for each, levels in layout:
            arrays = [zarr.open_array(temporary / level, mode="r+") for level in levels]
            _store(each.pixels, arrays[0], each.pixels.size / total)
            for larger, smaller in itertools.pairwise(arrays):
                pixels = chunked(larger, each.axes, larger.chunks, overlap=False)
                _store(_ome_zarr.reduced(pixels, smaller.shape), smaller, 0)
        if mark := find_mark(picture.metadata.xmp):
            zarr.open(temporary, mode="r+").attrs[_MARK] = dict(zip(_MARK_KEYS, mark, strict=True))
