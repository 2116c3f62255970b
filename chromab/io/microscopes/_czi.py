"""Zeiss's CZI, through czifile."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from ..._files.xml import parse_xml
from ..._shared.extras import require
from ..._shared.images import Array
from ..._shared.labels import micrometres
from .._picture import Metadata, Picture
from .._reading import check_size
from ._ome import describe
from ._series import joined

_ZSTD, _ZSTD_WITH_HEADER = 5, 6  # which czifile does not decode


def recognises(head: bytes, path: Path) -> bool:
    """Tell a CZI file."""
    return head.startswith(b"ZISRAWFILE")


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


def _scene(entries: list[Any], metadata: Metadata, max_pixels: int) -> Picture:
    """Lay the tiles side by side, as the stage placed them."""
    starts = np.array([entry.start for entry in entries])
    starts -= starts.min(axis=0)
    shape = np.max(starts + [entry.shape for entry in entries], axis=0).tolist()
    check_size(math.prod(shape[:-1]), 1, max_pixels)
    pixels = np.zeros(shape, np.result_type(*{np.dtype(entry.dtype).base for entry in entries}))
    for entry, start in zip(entries, starts, strict=True):
        pixels[tuple(map(slice, start, start + entry.shape))] = _decode(entry)
    kept = [
        (axis, n) for axis, n in zip(entries[0].axes, shape, strict=True) if n > 1 or axis in "YX"
    ]
    axes = "".join("S" if axis == "0" else axis for axis, _ in kept)
    return Picture(pixels.reshape([n for _, n in kept]), metadata, axes)


def read(path: Path, max_pixels: int, tiles: bool = False) -> Picture:
    """Read every scene at full resolution; with `tiles`, each tile as a picture of its own."""
    with require("czifile", "microscopy").CziFile(str(path)) as file:
        metadata, scenes = Metadata("czi", **_description(file.metadata())), defaultdict(list)
        corners: dict[tuple[int, int | None], tuple[int, int]] = {}
        for entry in file.filtered_subblock_directory:
            if math.prod(entry.stored_shape) >= math.prod(entry.shape):  # the rest is a pyramid
                starts = dict(zip(entry.axes, entry.start, strict=True))
                index = entry.mosaic_index if tiles else None
                corner = corners.setdefault((starts.get("S", 0), index), (starts["Y"], starts["X"]))
                scenes[starts.get("S", 0), corner].append(entry)
        limit = max_pixels // max(len(scenes), 1)
        pictures, size = [], metadata.pixel_size
        scan = size and len(scenes) > len({scene for scene, _ in scenes})
        for scene, (top, left) in sorted(scenes):
            place = (top * size[0], left * size[1]) if scan and size else None
            pictures.append(
                _scene(scenes[scene, (top, left)], replace(metadata, position=place), limit)
            )
    return joined(pictures, "CZI")
