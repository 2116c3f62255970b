"""Issue warnings that point at the caller's code."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collect_warnings(into: list[str]) -> Iterator[None]:
    """Hold this thread's warnings back, so that they can be shown with their file."""
    token = _collected.set(into)
    try:
        yield
    finally:
        _collected.reset(token)


def hold_back(message: str) -> bool:
    """Give a warning to whoever collects them, and tell whether anyone does."""
    if (collected := _collected.get()) is not None and message not in collected:
        collected.append(message)
    return collected is not None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside chromab, however deep the call is."""
    if hold_back(message):
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "chromab":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
