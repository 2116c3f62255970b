"""The tags of GeoTIFF and GDAL that say where a picture lies, and which value is missing."""

import contextlib

import numpy as np

from ._ifd import Directory, Entry

_TIE_POINTS, _SCALE, _MATRIX, _KEYS, _NODATA, _RPC = 33922, 33550, 34264, 34735, 42113, 50844
_DOUBLE = 12


def is_georeferenced(page: Directory) -> bool:
    """Tell a page of a GeoTIFF."""
    return bool(page.tags.keys() & {_TIE_POINTS, _MATRIX, _KEYS, _NODATA, _RPC})


def nodata_of(page: Directory) -> float | None:
    """Return the value that stands for a missing one."""
    with contextlib.suppress(ValueError):
        return float(page.text(_NODATA))
    return None


def cropped(page: Directory, top: int, left: int) -> Directory:
    """Return the page's tags for a part that starts at that pixel."""
    tags, dtype = dict(page.tags), page.order + "f8"
    own = {
        t: np.frombuffer(page.data(t) or b"", dtype).copy()
        for t in (_TIE_POINTS, _SCALE, _MATRIX, _RPC)
        if getattr(tags.get(t), "kind", 0) == _DOUBLE
    }
    if _TIE_POINTS in own:
        points = own[_TIE_POINTS].reshape(-1, 6)
        if _SCALE in own and len(points) == 1:  # many programs take the point to be the corner
            points[0, 3:5] += own[_SCALE][:2] * (left, -top)
        else:
            points[:, :2] -= left, top
    if _MATRIX in own:
        matrix = own[_MATRIX].reshape(4, 4)
        matrix[:, 3] = matrix @ (left, top, 0, 1)
    if _RPC in own:
        own[_RPC][2:4] -= top, left
    new = {tag: Entry(_DOUBLE, len(x), x.tobytes()) for tag, x in own.items()}
    return Directory(page.order, tags | new)
