"""A `LensModel` as versioned JSON. doc/formats.md describes the format."""

import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from .._shared.files import atomic_file, check_format, check_keys, read_json
from ._model import ChannelModel, LensModel

FORMAT = "chromab lens model"
VERSION = 1
MAX_BYTES = 2**20


def to_document(model: LensModel) -> dict[str, Any]:
    """Return the model as plain data."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "shape": model.shape,
        "reference": model.reference,
        "sharpening": model.sharpening,
        "channels": {str(index): asdict(channel) for index, channel in model.channels.items()},
    }


def from_document(document: Any) -> LensModel:
    """Undo `to_document`, and raise `ValueError` on any fault."""
    check_format(document, FORMAT, VERSION)
    check_keys(document, ["format", "version", "shape", "reference", "sharpening", "channels"])
    if not isinstance(document["channels"], dict):
        raise ValueError("'channels' is not an object")
    channels = {}
    try:
        for index, channel in document["channels"].items():
            check_keys(channel, [field.name for field in fields(ChannelModel)])
            if not index.isdecimal() or int(index) in channels:
                raise ValueError(f"{index[:20]!r} is not the index of a new channel")
            channels[int(index)] = ChannelModel(**channel)
        return LensModel(
            document["shape"],
            channels,
            reference=document["reference"],
            sharpening=document["sharpening"],
        )
    except TypeError as error:
        raise ValueError(str(error)) from None


def save(model: LensModel, path: str | os.PathLike[str]) -> None:
    """Write `model` to `path`."""
    with atomic_file(Path(path)) as file:
        file.write(json.dumps(to_document(model), indent=2).encode() + b"\n")


def load(path: str | os.PathLike[str]) -> LensModel:
    """Read the model in `path`."""
    try:
        return from_document(read_json(Path(path), MAX_BYTES))
    except ValueError as error:
        raise ValueError(f"cannot load a lens model from {path}: {error}") from None
