"""The names of channels."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._shared.checks import check_integer
from .._shared.errors import WrongTypeError
from .._shared.images import MAX_CHANNELS


def key_of(name: str) -> str:
    """Return what two spellings of a name share."""
    return " ".join(name.split()).casefold()


def are_distinct(names: Sequence[str]) -> bool:
    """Tell whether each name picks out one channel."""
    keys = {key_of(name) for name in names}
    return len(keys) == len(names) and "" not in keys


def as_strings(names: Any, count: int | None = None) -> tuple[str, ...]:
    """Check the argument `channel_names`, which has a string for each channel, or none."""
    plain = np.iterable(names) and not isinstance(names, str | Mapping)
    if not plain or not all(isinstance(name, str) for name in names):
        raise WrongTypeError(f"channel_names must be strings, but got {reprlib.repr(names)}.")
    if count is not None and len(names) not in (0, count):
        raise ValueError(f"image has {count} channels, but channel_names has {len(names)}.")
    return tuple(map(str, names))


def check_names(names: Any) -> tuple[str, ...]:
    """Check a model's names."""
    strings = as_strings(names)
    if len(strings) > MAX_CHANNELS or not are_distinct(strings):
        raise ValueError(f"channel_names must all differ, but are {reprlib.repr(strings)}.")
    return strings


def index_of(
    argument: str, channel: object, names: Sequence[str], count: int = MAX_CHANNELS
) -> int:
    """Return the index of a channel that is given by its index or its name."""
    if not (isinstance(channel, str) and names):
        return check_integer(argument, channel, 0, count - 1)
    keys = [key_of(name) for name in names]
    if key_of(channel) not in keys:
        raise ValueError(f"no channel is named {channel!r}; the names are {list(names)}.")
    return keys.index(key_of(channel))
