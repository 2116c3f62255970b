"""What a channel did not see, at the borders of a frame or a volume."""

import math
import numbers
from typing import Any, Literal

import numpy as np

from .._shared.checks import check_number
from .._shared.geometry import grid_over
from .._shared.images import Array
from .._shared.tiles import Area, origin_of, shape_of
from ._field import Field
from ._model import LensModel, at_extremes, field_of, z_shift_of
from ._remap import remap

Mode = Literal["edge", "constant", "reflect", "symmetric"]
MODES = ("edge", "constant", "reflect", "symmetric")

_ALONG_SIDE = 65  # places at which a side is tested


def check_cval(cval: Any, dtype: np.dtype[Any]) -> float:
    """Return `cval` if the dtype can hold it."""
    if dtype.kind == "f" and isinstance(cval, numbers.Real) and math.isnan(cval):
        return math.nan
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    value = check_number("cval", cval, float(limits.min), float(limits.max))
    return value if dtype.kind == "f" else round(value)


def rims(area: Area, frame: Area, width: int) -> list[tuple[int, int]]:
    """Return `width` for each side of `area` that is a side of `frame` too, and else 0."""
    return [
        (width * (own.start == whole.start), width * (own.stop == whole.stop))
        for own, whole in zip(area, frame, strict=True)
    ]


def unseen(field: Field, area: Area, frame: Area, workers: int) -> Array:
    """Tell which pixels of `area` have their source outside `frame`."""
    sides, (top, left) = rims(area, frame, 1), origin_of(area)
    inside = np.pad(np.full(shape_of(area), 255, np.uint8), sides)
    corner = top - sides[0][0], left - sides[1][0]
    out = np.empty(shape_of(area), np.uint8)
    remap(inside, field, workers, out=out, order=1, origin=(top, left), source_origin=corner)
    return out < 128


def common_area(model: LensModel, frame: Area) -> Area:
    """Shrink `frame` until every channel has seen all of it."""
    low, high = np.array(origin_of(frame)), np.array([part.stop - 1 for part in frame])
    middle, half = (low + high) / 2, (high - low + 1) / 2
    fields = [field_of(each, channel) for each in at_extremes(model) for channel in model.channels]
    while fields and np.all(low <= high):
        places = (low + grid_over(tuple(high - low + 1), _ALONG_SIDE)).reshape(_ALONG_SIDE, -1, 2)
        sides = np.array([places[0], places[:, 0], places[-1], places[:, -1]])
        beyond = np.max([np.abs(sides + field(sides) - middle) - half for field in fields], (0, 3))
        if beyond.max() < 0:
            break
        worst = int(np.maximum(beyond + 1e-9, 0).sum(axis=1).argmax())
        step = max(int(beyond[worst].max() / 4), 1)
        (low if worst < 2 else high)[worst % 2] += step if worst < 2 else -step
    if np.any(low > high):
        raise ValueError("no part of the frame is seen by all channels, so it cannot be cropped.")
    return slice(int(low[0]), int(high[0]) + 1), slice(int(low[1]), int(high[1]) + 1)


def common_planes(model: LensModel, area: Area, count: int) -> slice:
    """Return the planes that every channel has seen."""
    grid = grid_over(shape_of(area)) + origin_of(area)
    z, seen = np.arange(count)[:, None], np.ones(count, bool)
    for shift in (z_shift_of(x, c, grid, z) for x in at_extremes(model) for c in model.channels):
        seen &= np.all(np.abs(z + shift - (count - 1) / 2) <= count / 2, 1)
    if not seen.any():
        raise ValueError("no plane is seen by all channels, so the volume cannot be cropped.")
    return slice(int(seen.argmax()), count - int(seen[::-1].argmax()))
