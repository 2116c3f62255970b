"""Values that are missing: NaN, and a file's own value for no data."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import Array, planes


def missing_in(values: Array, nodata: float) -> Array | None:
    """Tell which values are missing, or return None if none is."""
    found = np.isnan(values) if values.dtype.kind == "f" else None
    if not math.isnan(nodata):
        with np.errstate(over="ignore"):
            found = values == nodata if found is None else found | (values == nodata)
    return found if found is not None and found.any() else None


def nearest_known(missing: ArrayLike) -> tuple[Array, ...]:
    """Return the indices of the nearest value that is there, for each missing one."""
    from scipy import ndimage as ndi

    indices = ndi.distance_transform_edt(missing, None, False, True)
    return tuple(x[np.asarray(missing)] for x in indices)


def continued(values: Array, missing: Array, workers: int) -> Array:
    """Return a plane or a volume in float32, continued smoothly into what is missing."""
    result = np.where(missing, 0, values).astype(np.float32, order="C")
    volume, gaps = (x.reshape(-1, *x.shape[-2:]) for x in (result, missing))
    for plane, own in zip(volume, gaps, strict=True):
        if own.any() and not own.all():
            plane[own] = plane[nearest_known(own)]
            sums, counts = planes.blur(np.array([plane * ~own, ~own]), 0.7, workers)
            np.divide(sums + 1e-3 * plane, counts + 1e-3, out=plane, where=own)
    if (blank := gaps.all(axis=(1, 2))).any() and not blank.all():
        volume[blank] = volume[nearest_known(blank)]
    return result


def holes_of(missing: Array, workers: int) -> Array:
    """Return the parts of a plane that lie in or beside a gap too wide to be continued."""
    return planes.maximum(planes.box_mean(missing, 2, workers), 4, workers) > 0.5


def mark(values: Array, missing: Array, nodata: float) -> None:
    """Make just those values missing. A whole number that was rounded to `nodata` moves by one."""
    if values.dtype.kind != "f":
        values[values == nodata] = nodata + (1 if nodata < np.iinfo(values.dtype).max else -1)
    values[missing] = nodata
