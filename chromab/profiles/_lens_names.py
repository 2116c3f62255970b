"""Match a lens's name as a camera abbreviates it with the full one in a catalogue."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .._shared.errors import NotFoundError

_NUMBER = r"\d+(?:\.\d+)?"
_RANGE = rf"({_NUMBER})(?: ?- ?({_NUMBER}))?"
_FOCAL = re.compile(rf"(?<!\d){_RANGE} ?(?:mm|(?=/ ?f))")
_APERTURE = re.compile(rf"(?:(?<![a-z])f ?/? ?|1:){_RANGE}")
_MARKS = {"ii", "iii", "iv"}  # another mark is another design


class _Name(NamedTuple):
    focal: tuple[float, ...]
    aperture: tuple[float, ...]
    words: frozenset[str]


def _parse(name: str) -> _Name:
    text, numbers = name.casefold(), []
    for pattern in (_FOCAL, _APERTURE):
        found = pattern.search(text)
        numbers.append(tuple(float(each) for each in found.groups() if each) if found else ())
        text = pattern.sub(" ", text, count=1)
    return _Name(numbers[0], numbers[1], frozenset(re.findall(r"[a-z]+|\d+", text)))


def abbreviated(wanted: str, names: Iterable[str]) -> set[str]:
    """Return the names with the same figures and all the same words, and the fewest others."""
    own = _parse(wanted)
    extra = {
        name: len(other.words - own.words)
        for name, other in ((name, _parse(name)) for name in names)
        if own.focal
        and own.words
        and (own.focal, own.aperture) == (other.focal, other.aperture)
        and own.words <= other.words
        and own.words & _MARKS == other.words & _MARKS
    }
    best = {name for name, count in extra.items() if count == min(extra.values())}
    if len({_parse(name) for name in best}) > 1:
        raise NotFoundError(f"{wanted!r} could be any of {sorted(best)}; give the full name")
    return best
