"""The metadata and the pyramids of OME-Zarr 0.4 and 0.5, through ngff-zarr."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._shared.extras import require
from ..._shared.labels import COLORS, micrometres
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError
from ._ome import describe
from ._series import as_volumes

_ORDER = "TCZYX"
_CHUNK = {"Z": 8, "Y": 512, "X": 512}
_SMALLEST_LEVEL = 512  # px
_COLORS = "00FF00", "FF00FF", "00FFFF", "FFFF00", "0000FF", "FF0000"
_DOWNWARD = "chromab_scanned_downward"  # an attribute of an image
_MAX_DEPTH = 4  # of groups: a plate has rows, wells and fields


class Image(NamedTuple):
    """One image of a group."""

    levels: list[str]
    version: str
    axes: str
    fields: dict[str, Any]


def _image(root: Path, place: str, attributes: dict[str, Any], downward: bool) -> Image:
    version = attributes.get("version") or attributes["multiscales"][0].get("version", "0.4")
    metadata = require("ngff_zarr", "microscopy").from_ome_zarr(str(root / place)).metadata
    own = {axis.name.upper(): i for i, axis in enumerate(metadata.axes)}
    letters = [
        {"channel": "C", "time": "T"}.get(axis.type, axis.name.upper()) for axis in metadata.axes
    ]
    axes = "".join(letter if letter in {*_ORDER} else "Q" for letter in letters)
    if not axes.endswith("YX"):
        raise UnsupportedFileError(f"its axes are {list(own)}, but y and x must come last")
    first = attributes["multiscales"][0]
    steps = [
        *first["datasets"][0].get("coordinateTransformations", []),
        *(first.get("coordinateTransformations") or []),
    ]
    scale = np.prod([np.ones(len(axes)), *(s["scale"] for s in steps if "scale" in s)], axis=0)
    sizes = [
        micrometres(scale[own[a]], metadata.axes[own[a]].unit) if a in own else None for a in "ZYX"
    ]
    sizes[0] = -abs(sizes[0]) if sizes[0] and downward else sizes[0]
    shift = np.zeros(len(axes))
    for step in steps:
        shift = shift * step.get("scale", 1) + step.get("translation", 0)
    placed = all(sizes[1:]) and shift[-2:].any()
    position = tuple((shift[-2:] / scale[-2:] * sizes[1:]).tolist()) if placed else None
    names = [str(c.get("label") or "") for c in (attributes.get("omero") or {}).get("channels", [])]
    levels = [str(Path(place, dataset.path)) for dataset in metadata.datasets]
    if any(not (root / level).resolve().is_relative_to(root) for level in levels):
        raise DamagedFileError("its metadata name an array outside it")
    fields = describe(names, sizes, name=first.get("name") or place) | {"position": position}
    return Image(levels, version, axes, fields)


def images_in(group: Any, root: Path, depth: int = 0) -> Iterator[Image]:
    """Yield the image that a group is, or all those of a plate or a series."""
    attributes = dict(group.attrs.get("ome") or group.attrs)
    if "multiscales" in attributes:
        yield _image(root, group.path, attributes, bool(group.attrs.get(_DOWNWARD)))
    elif depth < _MAX_DEPTH:
        for _, child in sorted(group.groups(), key=lambda pair: (len(pair[0]), pair[0])):
            yield from images_in(child, root, depth + 1)


def reduced(pixels: Any, shape: Sequence[int]) -> Any:
    """Average blocks of a dask array, to a pyramid's next shape."""
    factors = {
        i: max(round(n / m), 1) for i, (n, m) in enumerate(zip(pixels.shape, shape, strict=True))
    }
    dask_array, sizes = require("dask.array", "dask"), [m * factors[i] for i, m in enumerate(shape)]
    pixels = pixels[tuple(map(slice, sizes))]
    rims = [(0, size - n) for size, n in zip(sizes, pixels.shape, strict=True)]
    pixels = dask_array.pad(pixels, rims, "edge") if np.any(rims) else pixels

    def mean(blocks: Any, axis: Any = None) -> Any:
        means = blocks.astype(np.result_type(blocks.dtype, np.float32))
        for each in sorted(axis or (), reverse=True):  # NumPy is slow along so short an axis
            parts = np.moveaxis(means, each, 0)
            means = sum(parts[1:], parts[0]) / len(parts) if len(parts) > 1 else parts[0]
        return (means if blocks.dtype.kind == "f" else np.rint(means)).astype(blocks.dtype)

    return dask_array.coarsen(mean, pixels, factors)


def _in_standard_order(picture: Picture) -> Picture:
    """OME-Zarr has no samples, so each colour of each channel becomes a channel."""
    axes, pixels, metadata = picture.axes, picture.pixels, picture.metadata
    if picture.is_color:
        names = COLORS[: pixels.shape[-1]]
        if "C" in axes:
            own = metadata.channel_names or range(pixels.shape[axes.index("C")])
            names = tuple(f"{channel} {color}" for channel in own for color in names)
            pixels, axes = np.moveaxis(pixels, axes.index("C"), -2), axes.replace("C", "")
            pixels = pixels.reshape(*pixels.shape[:-2], -1)
        axes, metadata = axes.replace("S", "C"), replace(metadata, channel_names=names)
    order = sorted(range(len(axes)), key=lambda i: _ORDER.index(axes[i]))
    return Picture(pixels.transpose(order), metadata, "".join(axes[i] for i in order))


def _describe_image(picture: Picture, target: Path, version: str) -> list[str]:
    ngff, own, dims = require("ngff_zarr", "microscopy"), picture.metadata, picture.axes.lower()
    known = dict(zip("zyx", (own.z_step, *(own.pixel_size or (None, None))), strict=True))
    place = dict(zip("zyx", (0, *(own.position or (0, 0))), strict=True))
    image = ngff.to_ngff_image(
        require("dask.array", "dask").empty_like(picture.pixels),
        dims=tuple(dims),
        scale={axis: abs(known[axis] or 1) for axis in dims if axis in known},
        translation={axis: place[axis] for axis in dims if axis in known},
        name="image",  # it becomes a folder's name
        axes_units={axis: "micrometer" for axis in dims if known.get(axis)},
    )
    count = max(math.ceil(math.log2(max(picture.frame_shape) / _SMALLEST_LEVEL)), 0)
    count = min(count, int(math.log2(min(picture.frame_shape))))
    pyramid = ngff.to_multiscales(
        image,
        [
            {axis: 1 if axis == "z" else 2**k for axis in dims if axis in known}
            for k in range(1, count + 1)
        ],
        method=ngff.Methods.ITKWASM_BIN_SHRINK,
        chunks={axis: _CHUNK.get(axis.upper(), 1) for axis in dims},
        cache=False,
    )
    pyramid.metadata.name = own.name or "image"
    if own.channel_names:
        top = 1 if picture.pixels.dtype.kind == "f" else int(np.iinfo(picture.pixels.dtype).max)
        window = ngff.OmeroWindow(0, top, 0, top)
        channels = [
            ngff.OmeroChannel(_COLORS[i % len(_COLORS)], window, name)
            for i, name in enumerate(own.channel_names)
        ]
        pyramid.metadata.omero = ngff.Omero(channels)
    ngff.to_ome_zarr(str(target), pyramid, version, metadata_only=True, consolidate_metadata=False)
    if (own.z_step or 0) < 0:  # viewers need a positive scale
        require("zarr", "dask").open(target, mode="r+").attrs[_DOWNWARD] = True
    return [dataset.path for dataset in pyramid.metadata.datasets]


def lay_out(
    pictures: Sequence[Picture], target: Path, version: str
) -> list[tuple[Picture, list[str]]]:
    """Make a store without pixels. Several images become numbered groups, as in bioformats2raw."""
    volumes = [_in_standard_order(volume) for each in pictures for volume in as_volumes(each)]
    if len(volumes) == 1:
        return [(volumes[0], _describe_image(volumes[0], target, version))]
    layout: dict[str, Any] = {"bioformats2raw.layout": 3}
    attributes = layout if version == "0.4" else {"ome": {"version": version, **layout}}
    zarr_format = 2 if version == "0.4" else 3
    require("zarr", "dask").create_group(target, zarr_format=zarr_format, attributes=attributes)
    return [
        (each, [f"{i}/{level}" for level in _describe_image(each, target / str(i), version)])
        for i, each in enumerate(volumes)
    ]
