"""Zeiss's CZI, through czifile."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from ..._files.xml import parse_xml
from ..._shared.extras import require
from ..._shared.images import Array
from ..._shared.labels import micrometres
from .._metadata import Metadata
from .._picture import Picture
from .._reading import check_size
from ._ome import describe
from ._series import joined

_ZSTD, _ZSTD_WITH_HEADER = 5, 6  # which czifile 2019 does not decode


def recognises(head: bytes, path: Path) -> bool:
    """Tell a CZI file."""
    return head.startswith(b"ZISRAWFILE")


class _Block(NamedTuple):
    """A part of a picture, whichever release of czifile has listed it."""

    axes: str  # ending with S, the samples
    start: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: Any
    scene: int
    tile: int | None
    decode: Callable[[], Array]


def _blocks(file: Any) -> Iterator[_Block]:
    for entry in file.filtered_subblock_directory:
        if math.prod(entry.stored_shape) < math.prod(entry.shape):  # a level of a pyramid
            continue
        if hasattr(entry, "dims"):
            axes = "".join(entry.dims)
            scene = entry.scene_index
            decode = entry.read_segment_data(file).data
        else:  # before 2026, the scene is an axis
            scene = dict(zip(entry.axes, entry.start, strict=True)).get("S", 0)
            axes, decode = entry.axes.replace("S", "Q")[:-1] + "S", partial(_decode, entry)
        dtype = np.dtype(entry.dtype).base
        yield _Block(axes, entry.start, entry.shape, dtype, scene, entry.mosaic_index, decode)


def _decode(entry: Any) -> Array:
    block = entry.data_segment()
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return np.asarray(block.data(resize=False))
    coded = block.data(raw=True)
    header = coded[: coded[0] * (entry.compression == _ZSTD_WITH_HEADER)]
    values = np.frombuffer(imagecodecs.zstd_decode(coded[len(header) :]), np.uint8)
    if header[1:3] == b"\1\1":  # all low bytes come first
        values = values.reshape(2, -1).T.ravel()
    pixels: Array = values.view(np.dtype(entry.dtype).base).reshape(entry.stored_shape)
    return pixels[..., ::-1] if pixels.shape[-1] == 3 else pixels  # stored as BGR


def _description(xml: str | None) -> dict[str, Any]:
    if not xml:
        return {}
    root = parse_xml(xml.encode())
    channels = root.findall("Metadata/Information/Image/Dimensions/Channels/Channel")
    sizes = [
        micrometres(root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value"), "m")
        for axis in "ZYX"
    ]
    binning = channels[0].findtext("DetectorSettings/Binning") if channels else None
    return describe([channel.get("Name", "") for channel in channels], sizes, binning)


def _scene(entries: list[_Block], metadata: Metadata, max_pixels: int) -> Picture:
    """Lay the tiles side by side, as the stage placed them."""
    starts = np.array([entry.start for entry in entries])
    starts -= starts.min(axis=0)
    shape = np.max(starts + [entry.shape for entry in entries], axis=0).tolist()
    check_size(math.prod(shape[:-1]), 1, max_pixels)
    pixels = np.zeros(shape, np.result_type(*{entry.dtype for entry in entries}))
    for entry, start in zip(entries, starts, strict=True):
        pixels[tuple(map(slice, start, start + entry.shape))] = entry.decode()
    kept = [
        (axis, n) for axis, n in zip(entries[0].axes, shape, strict=True) if n > 1 or axis in "YX"
    ]
    axes = "".join(axis for axis, _ in kept)
    return Picture(pixels.reshape([n for _, n in kept]), metadata, axes)


def read(path: Path, max_pixels: int, tiles: bool = False) -> Picture:
    """Read every scene at full resolution; with `tiles`, each tile as a picture of its own."""
    with require("czifile", "microscopy").CziFile(str(path)) as file:
        metadata, scenes = Metadata("czi", **_description(file.metadata())), defaultdict(list)
        corners: dict[tuple[int, int | None], tuple[int, ...]] = {}
        for block in _blocks(file):
            own = tuple(block.start[block.axes.index(axis)] for axis in "YX")
            corner = corners.setdefault((block.scene, block.tile if tiles else None), own)
            scenes[block.scene, corner].append(block)
        limit = max_pixels // max(len(scenes), 1)
        pictures, size = [], metadata.pixel_size
        scan = size and len(scenes) > len({scene for scene, _ in scenes})
        for scene, (top, left) in sorted(scenes):
            place = (top * size[0], left * size[1]) if scan and size else None
            pictures.append(
                _scene(scenes[scene, (top, left)], replace(metadata, position=place), limit)
            )
    return joined(pictures, "CZI")
