"""Correct a table of localisations with a model."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .._files.output import Output
from .._shared.images import Array
from .._shared.warn import warn
from ..io.internal import Format, name_in
from ..lens import LensModel
from ._options import Options
from ._result import FileResult, note


def _scales(model: LensModel, units: list[float], given: Any) -> Array:
    """Return the size of a plane, a row and a column in the table's units."""
    given = np.ravel(given if given is not None else model.pixel_size or math.nan)
    z_step = given[0] if len(given) == 3 else model.z_step or math.nan
    sizes = np.abs([z_step, *np.resize(given[-2:], 2)])[-len(units) :]
    if any(units[-2:]) and np.isnan(sizes[-2:]).any():
        raise ValueError(
            "the table is not in pixels, and the model has no pixel size; give `pixel_size`"
        )
    return np.array([size / unit if unit else 1 for size, unit in zip(sizes, units, strict=True)])


def correct_table(
    source: Path, output: Output, row: Format, options: Options, result: FileResult
) -> None:
    """Move each point to where the reference channel has it. The first plane lies at z = 0."""
    if not (model := options.lens.model) or options.method not in (None, "lateral"):
        raise ValueError("a table of localisations needs a `model` of chromab's, and no `method`")
    if (name := options.channels.channel) is None:
        try:
            name = name_in(source, model.channel_names)
        except ValueError:
            known = list(model.channel_names) or "its index"
            raise ValueError(f"its name tells no channel; give `channel`: {known}") from None
    channel = options.channels.index_of(name, model.channel_names)
    if not (own := model.channels.get(channel)) and channel != model.reference:
        raise ValueError(f"the model has no channel {name!r}")
    origin = np.broadcast_to(options.given.get("origin", 0), 2)

    def move(points: Any) -> Array:
        scales = _scales(model, points.units, options.given.get("pixel_size"))
        first = len(points.units) - 2
        deep = bool(first and own and own.moves_along_z)
        if deep and np.isnan(scales[0]):
            raise ValueError("the table has z, and the model no Z step; give `pixel_size`")
        drift, frames = np.array(own.drift if own else ()), points.frames
        if drift.size and (frames is None or not np.isin(frames, range(model.frames)).all()):
            raise ValueError(f"the model follows {model.frames} frames, so each row needs one")
        part = np.s_[0 if deep else first :]
        places = np.nan_to_num(points.coords[:, part] / scales[part], nan=0, posinf=0, neginf=0)
        places[:, -2:] += origin - points.middle
        outside = np.any(np.abs(places[:, -2:] / model.shape - 0.5) > 0.6)
        if outside or (points.shape not in (None, model.shape) and "origin" not in options.given):
            warn(f"the points do not fit the model's {model.shape}; see `pixel_size`, `origin`.")
        still = places - (drift[frames.astype(int), -places.shape[1] :] if drift.size else 0)
        moves = np.zeros_like(points.coords)
        moves[:, part] = (model.correct_points(channel, still) - places) * scales[part]
        known = np.isfinite(points.coords[:, -2:]).all(axis=1, keepdims=True)
        return np.asarray(points.coords + moves * known)

    result.method, result.model = "lateral", model
    note(result, f"{row.module.copy(source, output, move)} localisations of channel {name}")
