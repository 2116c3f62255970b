"""
Arrays larger than memory
=========================

Given a dask array, `chromab.correct` measures a bounded sample of the whole frame at once, and
returns a lazy array. Every chunk then gets the same model, so there are no seams.
"""

import dask.array as da
import numpy as np

import chromab
from chromab import simulate

image = simulate.add_lateral_shift(simulate.checkerboard((900, 1200), angle=10), shift=(4, -4))
chunked = da.from_array(image, chunks=(200, 300, 3))  # or da.from_zarr("slide.zarr")

lazy = chromab.correct(chunked)
print(type(lazy).__module__, lazy.shape, "in", lazy.npartitions, "chunks")

result = lazy.compute()  # or lazy.to_zarr("corrected.zarr")
print(
    "Largest difference from the result in memory:", np.abs(result - chromab.correct(image)).max()
)
chromab.plot.compare(image, {"Where four chunks meet": result}, crop=(170, 270, 60, 60))
