"""Separate channels, in one file or in several."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import chromab

from .._shared.warn import warn
from ..io import Picture
from ..io.internal import name_in
from ..lens import LensModel
from ._options import Channels, Options


def keywords(picture: Picture, channels: Channels) -> dict[str, Any]:
    """Return those for `estimate` that the options set. The picture knows the rest."""
    names, reference = channels.channel_names or None, channels.reference_in(picture)
    return {"channel_names": names, "z_axis": channels.z_axis, "reference": reference}


def read_sets(paths: Sequence[Path], options: Options) -> list[Picture]:
    """Read grey files: one for each channel, or with their names given, any number of such sets."""
    names, sets = options.channels.channel_names, dict[str, dict[str, Path]]()
    most = options.reading.max_pixels
    read = partial(chromab.io.read_channels, channel_names=names, max_pixels=most)
    if not names or (len(names) == len(paths) and not _all_named(paths, names)):
        return [read(paths)]
    for path in paths:
        name = name_in(path, names)
        before, _, after = path.stem.casefold().rpartition(name.casefold())
        sets.setdefault(f"{path.parent}/{before}{after}", {})[name] = path
    for own in sets.values():
        if missing := set(names) - {*own}:
            raise ValueError(f"{next(iter(own.values()))} has no partner for {min(missing)!r}")
    return [read([own[name] for name in names]) for own in sets.values()]


def _all_named(paths: Sequence[Path], names: Sequence[str]) -> bool:
    return all(any(name.casefold() in path.stem.casefold() for name in names) for path in paths)


def align(picture: Picture, model: LensModel, channels: Channels, **own: Any) -> Picture:
    """Apply a model. A grey picture is a split view, or the channel that its file's name holds."""
    names = channels.channel_names or None
    own["z_axis"] = channels.z_axis
    if "C" in picture.axes and model.split:
        model = replace(model, split=None)  # it has been cut already
    if "C" in picture.axes or model.split:
        if model.channel_names and not (
            model.split or any(names or picture.metadata.channel_names)
        ):
            warn(f"its channels have no names, so they are taken for {list(model.channel_names)}.")
        own["channel_names"] = names
    elif own.get("crop"):
        raise ValueError("`crop` needs all channels in one file; use `mode` constant")
    else:
        assert picture.metadata.source
        named = (x for x in picture.metadata.channel_names if x in model.channel_names)
        name = next(named, None) if channels.channel is None else channels.channel
        name = names[0] if names else name
        name = name_in(picture.metadata.source.path, model.channel_names) if name is None else name
        own["channel"] = channels.index_of(name, model.channel_names)
    aligned: Picture = chromab.apply_model(picture, model, **own)
    return aligned
