"""The members of a lens model as versioned JSON. doc/formats.md describes the format."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from .._files.documents import check_format, check_keys, read_json
from .._files.output import Output
from ._blur import BlurFilter
from ._channel_model import ChannelModel

FORMAT = "chromab lens model"
VERSION = 5
MAX_BYTES = 2**26  # a channel takes up to 20 kB

_ROW = re.compile(r"\[\n[-+\d.e,\s]+\]")  # of numbers, which gets one line

Model = TypeVar("Model")

# What each version added.
_KEYS = (
    ["shape", "reference", "sharpening", "channels"],
    ["calibration", "channel_names", "pixel_size", "z_step", "sensor_origin", "binning"],
    ["split"],
    ["chroma_blur"],
    ["color_matrix", "blur"],
)
_CHANNEL_KEYS: tuple[list[str], ...] = (
    ["radial", "center", "affine", "defocus", "residual", "uncertainty", "trusted"],
    ["polynomial", "z_shift", "z_residual", "residual_map"],
    ["error_map", "coverage"],
    [],
    ["z_scale", "z_error", "drift"],
)
_BLUR_KEYS = ["basis", "weights", "along_z"]
_PLAIN = vars(ChannelModel())


def _up_to(version: int, additions: tuple[list[str], ...]) -> list[str]:
    return [key for keys in additions[:version] for key in keys]


def encode(members: dict[str, Any]) -> dict[str, Any]:
    """Use the oldest version that holds the model, so that older releases can read it too."""
    channels = {str(index): vars(own) for index, own in members["channels"].items()}
    version = 3 if (members["z_step"] or 0) < 0 else 1
    for i, (keys, channel_keys) in enumerate(zip(_KEYS, _CHANNEL_KEYS, strict=True), 1):
        added = [members[key] not in (None, ()) and members[key] is not False for key in keys]
        added += [own[key] != _PLAIN[key] for own in channels.values() for key in channel_keys]
        if any(added):
            version = max(version, i)
    keys = _up_to(version, _CHANNEL_KEYS)
    blur = [x and {key: getattr(x, key) for key in _BLUR_KEYS} for x in members["blur"]]
    members = members | {"blur": blur}
    return {
        "format": FORMAT,
        "version": version,
        **{key: members[key] for key in _up_to(version, _KEYS)},
        "channels": {index: {key: own[key] for key in keys} for index, own in channels.items()},
    }


def decode(document: Any) -> dict[str, Any]:
    """Undo `encode`."""
    check_format(document, FORMAT, VERSION)
    version, channels = int(document["version"]), {}
    check_keys(document, ["format", "version", *_up_to(version, _KEYS)])
    if not isinstance(document["channels"], dict):
        raise ValueError("'channels' is not an object")
    for index, channel in document["channels"].items():
        check_keys(channel, _up_to(version, _CHANNEL_KEYS))
        if not index.isdecimal() or int(index) in channels:
            raise ValueError(f"{index[:20]!r} is not the index of a new channel")
        channels[int(index)] = ChannelModel(**channel)
    if not isinstance(blur := document.get("blur", []), list):
        raise ValueError("'blur' is not a list")
    for own in filter(lambda x: x is not None, blur):
        check_keys(own, _BLUR_KEYS)
    parts = {"channels": channels, "blur": [x and BlurFilter(**x) for x in blur]}
    return {key: document[key] for key in _up_to(version, _KEYS)} | parts


def save(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a model's document to `path`."""
    text = _ROW.sub(lambda row: json.dumps(json.loads(row[0])), json.dumps(document, indent=2))
    if len(text) > MAX_BYTES:
        raise ValueError(f"the model would take {len(text)} bytes, but {MAX_BYTES} can be loaded.")
    Output(path, text=True).write_text(text)


def load(path: str | os.PathLike[str], parse: Callable[[Any], Model]) -> Model:
    """Read the model in `path`."""
    try:
        return parse(read_json(Path(path), MAX_BYTES))
    except ValueError as error:
        raise ValueError(f"cannot load a lens model from {path}: {error}") from None
