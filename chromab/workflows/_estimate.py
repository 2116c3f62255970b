"""Measure a lens on files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import chromab

from ..io import Picture
from ..io.internal import GreyError
from ..lens import LensModel
from . import _channels
from ._options import Options

_MAX_PICTURES = 16  # more would not be sampled, and would only fill memory


def fit(pictures: Sequence[Picture], options: Options) -> LensModel:
    """Run the estimator that `method` names on pictures from one lens."""
    first, method = pictures[0], options.method
    if len({(p.is_color, p.channel_axis - p.pixels.ndim) for p in pictures}) > 1:
        raise ValueError("pictures for a joint fit must have their channels on the same axis")
    if method == "lateral" and not first.is_color:
        return _channels.calibrate(pictures, options)
    arrays = [p.pixels[..., :3] if p.is_color else p.pixels for p in pictures]
    keywords: dict[str, Any] = {
        "channel_axis": first.channel_axis - first.pixels.ndim,
        "workers": options.workers,
    }
    if method == "lateral":
        reference = options.reference_of(first)
        return replace(chromab.estimate(arrays, reference=reference, **keywords), calibration=False)
    if options.reference or not first.is_color:
        raise ValueError(f"`method` {method} measures only red and blue against green")
    model: LensModel = getattr(chromab, f"estimate_{method}")(arrays, **keywords)
    return model


def read_for_fit(
    paths: Sequence[Path], options: Options, say: Callable[[str], None]
) -> list[Picture]:
    """Read a bounded number of pictures. Grey files are the channels of one."""
    chosen = paths
    if len(paths) > _MAX_PICTURES:
        chosen = [paths[i * len(paths) // _MAX_PICTURES] for i in range(_MAX_PICTURES)]
    try:
        pictures = [options.open(path) for path in chosen]
    except GreyError:
        if len(paths) < 2:
            raise
        return _channels.read_sets(paths, options)
    if len(chosen) < len(paths):
        say(f"Using {_MAX_PICTURES} of {len(paths)} pictures, evenly spaced.")
    every = [each for picture in pictures for each in (picture, *picture.others)]
    first = next((each for each in every if each.is_color or "C" in each.axes), every[0])
    alike = [x for x in every if (x.axes, x.pixels.shape) == (first.axes, first.pixels.shape)]
    # Stage positions of one file all show the same optics.
    return pictures if first.is_color or len(pictures) > 1 else alike
