"""Make a copy of a zarr store's metadata fit a crop of its pictures."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._shared.extras import require
from .._picture import Picture
from ._ome_zarr import Image, images_in


def labels_of(root: Path, levels: list[str]) -> list[Image]:
    """Return the label images of the picture with these levels."""
    if not levels[0]:
        return []
    group = require("zarr", "dask").open_group(root, mode="r")
    place = _group_of(group, levels[0]).path
    labels = group.get(f"{place}/labels".lstrip("/"))
    return [] if labels is None else list(images_in(labels, root))


def _group_of(root: Any, level: str) -> Any:
    groups = (root[x.as_posix()] if x.parts else root for x in Path(level).parents)
    return next(x for x in groups if "multiscales" in (x.attrs.get("ome") or x.attrs))


def _shift_translation(group: Any, corner: list[int]) -> None:
    attributes = dict(group.attrs)
    datasets = (attributes.get("ome") or attributes)["multiscales"][0]["datasets"]
    steps = [each.setdefault("coordinateTransformations", []) for each in datasets]
    offset = np.multiply(corner, next((x["scale"] for x in steps[0] if "scale" in x), 1))
    for own in steps:
        old = next((x["translation"] for x in own if "translation" in x), 0)
        own[:] = [x for x in own if "translation" not in x]
        own.append({"type": "translation", "translation": (offset + old).tolist()})
    group.update_attributes(attributes)


def crop(picture: Picture, levels: list[str], axes: str, target: Path) -> list[tuple[slice, ...]]:
    """Crop an image's levels as `picture` was, and return what each keeps of the old one."""
    zarr = require("zarr", "dask")
    starts = dict(zip("ZYX", picture.metadata.corner or (0, 0, 0), strict=True))
    sizes = {
        axis: n for axis, n in zip(picture.axes, picture.pixels.shape, strict=True) if axis in "ZYX"
    }
    arrays = [zarr.open_array(target / level, mode="r+") for level in levels]
    corner, full, kept = [starts.get(axis, 0) for axis in axes], arrays[0].shape, []
    for array in arrays:
        cuts = []
        for axis, start, old, length in zip(axes, corner, full, array.shape, strict=True):
            factor = max(round(old / length), 1)
            first = min(start // factor, length - 1)
            cuts.append(slice(first, min(first + max(sizes.get(axis, old) // factor, 1), length)))
        array.resize([cut.stop - cut.start for cut in cuts])
        kept.append(tuple(cuts))
    if levels[0]:
        root = zarr.open_group(target, mode="r+", use_consolidated=False)
        _shift_translation(_group_of(root, levels[0]), corner)
    return kept


def renew_summary(target: Path) -> None:
    """Consolidate the metadata again, if the store had them so."""
    zarr = require("zarr", "dask")
    if getattr(zarr.open(target, mode="r").metadata, "consolidated_metadata", None):
        with warnings.catch_warnings(action="ignore"):  # that this is no part of the standard
            zarr.consolidate_metadata(target)
