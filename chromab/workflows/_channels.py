"""Separate channels: take their names, sizes and place on the sensor from the file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import chromab

from .._shared.warn import warn
from ..io import Picture
from ..io.internal import name_in
from ..lens import LensModel
from ._options import Options


def _from_file(picture: Picture, options: Options) -> dict[str, Any]:
    own, z_axis = picture.metadata, None if options.flat else picture.z_axis
    size: Any = own.pixel_size
    count = picture.pixels.shape[picture.channel_axis] if "C" in picture.axes else 1
    names = own.channel_names if len(own.channel_names) == count else ()
    return {
        "channel_names": options.channel_names or names,
        "pixel_size": (own.z_step, *size) if size and own.z_step and z_axis is not None else size,
        "z_axis": None if z_axis is None else z_axis - picture.pixels.ndim,
    }


def calibrate(pictures: Sequence[Picture], options: Options) -> LensModel:
    """Fit one model to pictures from one microscope."""
    first, keywords = pictures[0], _from_file(pictures[0], options)
    if any(_from_file(each, options) != keywords for each in pictures):
        raise ValueError(
            "pictures for a joint fit must have the same channel names, axes and sizes"
        )
    model = chromab.estimate(
        [each.pixels for each in pictures],
        reference=options.reference_of(first, keywords["channel_names"]),
        channel_axis=first.channel_axis - first.pixels.ndim,
        workers=options.workers,
        **keywords,
    )
    own = first.metadata
    return replace(model, sensor_origin=own.sensor_origin, binning=own.binning)


def read_sets(paths: Sequence[Path], options: Options) -> list[Picture]:
    """Read grey files: one for each channel, or with their names given, any number of such sets."""
    names, sets = options.channel_names, dict[str, dict[str, Path]]()
    if not names or (len(names) == len(paths) and not _all_named(paths, names)):
        return [chromab.io.read_channels(paths, channel_names=names, max_pixels=options.max_pixels)]
    for path in paths:
        name = name_in(path, names)
        before, _, after = path.stem.casefold().rpartition(name.casefold())
        sets.setdefault(f"{path.parent}/{before}{after}", {})[name] = path
    for own in sets.values():
        if missing := set(names) - {*own}:
            raise ValueError(f"{next(iter(own.values()))} has no partner for {min(missing)!r}")
    files = ([own[name] for name in names] for own in sets.values())
    return [
        chromab.io.read_channels(x, channel_names=names, max_pixels=options.max_pixels)
        for x in files
    ]


def _all_named(paths: Sequence[Path], names: Sequence[str]) -> bool:
    return all(any(name.casefold() in path.stem.casefold() for name in names) for path in paths)


def _region(picture: Picture, model: LensModel, options: Options) -> dict[str, Any]:
    """Return the picture's origin and binning against the model's, as far as they are known."""
    own, origin, binning = picture.metadata, options.origin, options.binning
    if (
        binning is None
        and own.binning
        and model.binning
        and not (own.pixel_size and model.pixel_size)
    ):
        binning = own.binning / model.binning
    if origin is None and own.sensor_origin and model.sensor_origin:
        steps = [a - b for a, b in zip(own.sensor_origin, model.sensor_origin, strict=True)]
        if min(steps) < 0 or any(step % (model.binning or 1) for step in steps):
            raise ValueError(
                f"its region of the sensor starts at {own.sensor_origin}, which is no pixel of "
                f"the calibrated one, at {model.sensor_origin}"
            )
        origin = steps[0] // (model.binning or 1), steps[1] // (model.binning or 1)
    return {"origin": origin, "binning": binning}


def align(picture: Picture, model: LensModel, options: Options, **keywords: Any) -> Any:
    """Apply a model. A grey picture is the channel whose name its file's name holds."""
    keywords |= _from_file(picture, options) | _region(picture, model, options)
    if "C" in picture.axes:
        if model.channel_names and not any(keywords["channel_names"]):
            warn(f"its channels have no names, so they are taken for {list(model.channel_names)}.")
        return chromab.apply_model(
            picture.pixels, model, channel_axis=picture.channel_axis, **keywords
        )
    if keywords.get("crop"):
        raise ValueError("`crop` needs all channels in one file; use `mode` constant")
    assert picture.metadata.source
    name = options.channel_names or [name_in(picture.metadata.source.path, model.channel_names)]
    pair = np.broadcast_to(picture.pixels, (2, *picture.pixels.shape))
    keywords |= {"channel_axis": 0, "channel_names": [*name, ""]}
    return chromab.apply_model(pair, model, **keywords)[0]
