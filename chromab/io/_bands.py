"""Compute a dask array a band at a time, so that memory stays bounded with any scheduler."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar

# Is told each share of a picture that has been written.
on_written: ContextVar[Callable[[float], object]] = ContextVar("on_written", default=lambda _: None)


def bands(length: int, step: int, share: float = 1) -> Iterator[slice]:
    """Yield slices that cover `length`, which is `share` of the picture, and report on each."""
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))
        on_written.get()(share * min(step, length - start) / length)
