"""Read small documents within limits, and check their members."""

import json
import reprlib
from collections.abc import Collection
from pathlib import Path
from typing import Any


def read_limited(path: Path, max_bytes: int) -> bytes:
    """Return a file's content, unless it is empty or over the limit."""
    with path.open("rb") as file:
        content = file.read(max_bytes + 1)
    if len(content) > max_bytes:
        raise ValueError(f"it is larger than the limit of {max_bytes / 2**20:g} MiB")
    if not content.strip():
        raise ValueError("it is empty")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return members


def _number(text: str) -> float:
    """JSON does not tell 400.0 from 400, and some programs write every number with a point.

    A huge one stays a float, since NumPy and `math` raise `OverflowError` for such an integer.
    """
    value = float(text)
    return int(value) if value.is_integer() and abs(value) <= 2**53 else value


def read_json(path: Path, max_bytes: int) -> Any:
    """Parse JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    content = read_limited(path, max_bytes)
    try:
        return json.loads(
            content, object_pairs_hook=_without_repeats, parse_float=_number, parse_int=_number
        )
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"it is not valid JSON ({error})") from None


def check_format(document: Any, name: str, version: int) -> None:
    """Check that a document says that it has this format, in a version that we know."""
    if not isinstance(document, dict) or document.get("format") != name:
        raise ValueError(f"its 'format' is not {name!r}")
    found = document.get("version")
    if isinstance(found, bool) or not isinstance(found, int | float) or found % 1 or found < 1:
        raise ValueError(f"its 'version' is {reprlib.repr(found)}, not a positive integer")
    if found > version:
        raise ValueError(
            f"it has the newer format version {reprlib.repr(found)}, and this chromab reads up to "
            f"{version}. Upgrade chromab."
        )


def check_keys(members: Any, keys: Collection[str]) -> None:
    """Check that a JSON value is an object with just these keys."""
    if not isinstance(members, dict):
        raise ValueError(f"expected an object, but found {reprlib.repr(members)}")
    for problem, names in (("missing", set(keys) - {*members}), ("unknown", {*members} - {*keys})):
        if names:
            raise ValueError(f"the key {reprlib.repr(min(names))} is {problem}")
