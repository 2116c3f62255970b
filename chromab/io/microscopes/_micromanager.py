"""Micro-Manager's stacks and NDTiff. Each file is read by itself, whatever others it refers to."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._shared.labels import micrometres
from .._metadata import Metadata
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size
from ._ome import describe
from ._series import joined

_INDEX_MARK, _NDTIFF_MARK = 54773648, 483729
_PLANE_METADATA = 51123
_NDTIFF_INDEX = "NDTiff.index"
_AXES = "CZT"  # the index's first columns; the position and the page's offset follow


def recognises(head: bytes, path: Path) -> bool:
    """Tell such a TIFF file."""
    order: Any = {b"II*\0": "little", b"MM\0*": "big"}.get(head[:4])
    return bool(order) and int.from_bytes(head[8:12], order) in (_INDEX_MARK, _NDTIFF_MARK)


def _metadata(summary: dict[str, Any], plane: dict[str, Any], channels: list[int]) -> Metadata:
    names = summary.get("ChNames") or []
    size = micrometres(plane.get("PixelSizeUm")) or micrometres(summary.get("PixelSize_um"))
    described = describe(
        [str(names[c]) for c in channels] if len(names) > max(channels) else [],
        [micrometres(summary.get("z-step_um")), size, size],
        plane.get("Binning"),
        str(plane.get("PositionName") or ""),
    )
    metadata = Metadata("micromanager", **described)
    # The region is x, y, width and height, in binned pixels.
    region = [int(n) for n in re.findall(r"\d{1,6}", str(plane.get("ROI", summary.get("ROI"))))]
    if len(region) != 4:
        return metadata
    factor = metadata.binning or 1
    return replace(metadata, sensor_origin=(factor * region[1], factor * region[0]))


def _position(tiff: Any, summary: dict[str, Any], rows: Any, max_pixels: int) -> Picture:
    used, places = zip(*(np.unique(x, return_inverse=True) for x in rows.T[:3]), strict=True)
    counts, first = [len(each) for each in used], tiff.pages.first
    if len(rows) != np.prod(counts):
        raise DamagedFileError(
            "it lacks some planes: its acquisition was cut short, or spans files"
        )
    check_size(first.imagelength, first.imagewidth, max_pixels, len(rows))
    pixels, plane = np.empty((*counts, *first.shape), first.dtype), None
    for *place, offset in zip(*places, rows[:, 4], strict=True):
        tiff.filehandle.seek(int(offset))
        page = tifffile.TiffPage(tiff, index=0)
        pixels[tuple(place)] = page.asarray()
        plane = plane or page.tags.valueof(_PLANE_METADATA)
    axes = "".join(axis for axis, n in zip(_AXES, counts, strict=True) if n > 1) + first.axes
    metadata = _metadata(summary, plane if isinstance(plane, dict) else {}, used[0].tolist())
    return Picture(pixels.reshape(*(n for n in counts if n > 1), *first.shape), metadata, axes)


def _listed_axes(path: Path) -> dict[int, Any]:
    """Return what the data set's index says of each plane of a file, by the place of its pixels."""
    if not (index := path.with_name(_NDTIFF_INDEX)).is_file():
        return {}
    entries = list(tifffile.tifffile.read_ndtiff_index(index))
    names = {name for _, name, *_ in entries}
    own = path.name if len(names) > 1 else next(iter(names), "")  # a lone file may be renamed
    return {place: axes for axes, name, place, *_ in entries if name == own}


def _index_of_ndtiff(tiff: Any, path: Path, summary: dict[str, Any]) -> dict[str, Any]:
    """Make the same index from each page's axes. Any unknown ones count as a position."""
    listed = _listed_axes(path)
    rows, names, positions = [], dict[Any, str](), dict[str, int]()
    for page in tiff.pages:
        plane = page.aspage().tags.valueof(_PLANE_METADATA)
        plane = plane if isinstance(plane, dict) else {}
        if (stated := plane.get("Axes", listed.get(page.dataoffsets[0]))) is None:
            raise UnsupportedFileError(f"its pages state no axes, so it needs its {_NDTIFF_INDEX}")
        axes = dict(stated)
        channel, z, time = (axes.pop(name, 0) for name in ("channel", "z", "time"))
        names.setdefault(channel, channel if isinstance(channel, str) else plane.get("Channel", ""))
        position = positions.setdefault(repr(sorted(axes.items())), len(positions))
        rows.append((list(names).index(channel), z, time, position, page.offset))
    return {"IndexMap": np.array(rows), "Summary": summary | {"ChNames": list(names.values())}}


def read(path: Path, max_pixels: int) -> Picture:
    """Read the stage positions that this file holds."""
    with tifffile.TiffFile(path) as tiff:
        found = tifffile.read_micromanager_metadata(tiff.filehandle, {"Summary", "IndexMap"})
        found = (
            found if "IndexMap" in found else _index_of_ndtiff(tiff, path, found.get("Summary", {}))
        )
        index = found["IndexMap"][found["IndexMap"][:, 4] > 0]
        positions = np.unique(index[:, 3])
        limit, summary = max_pixels // max(len(positions), 1), found.get("Summary", {})
        pictures = [_position(tiff, summary, index[index[:, 3] == p], limit) for p in positions]
    return joined(pictures, "Micro-Manager")
