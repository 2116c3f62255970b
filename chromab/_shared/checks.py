"""Check parameters, with messages that say what was given and what is allowed."""

import numbers
import reprlib
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np

from .errors import WrongTypeError

T = TypeVar("T")


def _check_real(name: str, value: Any, low: float, high: float, kind: type, noun: str) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    number: Any = value
    fits = isinstance(value, kind) and not isinstance(value, bool)
    if fits and low <= number <= high:  # which NaN is not
        return number
    message = f"{name} must be {noun} from {low:.9g} to {high:.9g}, but got {reprlib.repr(value)}."
    raise (ValueError if fits else WrongTypeError)(message)


def check_integer(name: str, value: object, low: float, high: float) -> int:
    """Return `value` as an int between `low` and `high`, inclusive."""
    return int(_check_real(name, value, low, high, numbers.Integral, "an integer"))


def check_number(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float between `low` and `high`, inclusive."""
    if isinstance(value, float) and low <= value <= high:  # a model's maps have hundreds
        return float(value)
    return float(_check_real(name, value, low, high, numbers.Real, "a number"))


def check_step(name: str, value: object) -> float:
    """Return a distance in micrometres, which may be negative but not zero."""
    if abs(step := check_number(name, value, -1e9, 1e9)) < 1e-9:
        raise ValueError(f"{name} must be a distance other than 0, but got {step}.")
    return step


def check_each(
    check: Callable[[str, object, float, float], T],
    name: str,
    values: Any,
    length: int,
    low: float,
    high: float,
) -> tuple[T, ...]:
    """Apply `check` to `length` values; a single value stands for all of them."""
    if isinstance(values, str) or not np.iterable(values):
        return (check(name, values, low, high),) * length
    items = tuple(values)
    if len(items) != length:
        raise ValueError(f"{name} must have {length} values, but got {reprlib.repr(values)}.")
    return tuple(check(name, item, low, high) for item in items)


def check_choice(name: str, value: T, choices: Collection[object]) -> T:
    """Return `value` if it is one of `choices`."""
    scalar = isinstance(value, str | numbers.Integral | None) and not isinstance(value, bool)
    if not scalar or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {allowed}, but got {reprlib.repr(value)}.")
    return value
