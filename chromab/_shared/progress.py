"""Tell whoever listens how far a long call has come."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass
class Listener:
    """`tell` is given what is being done, the steps that are done, and their total."""

    tell: Callable[[str, int, int], object]
    busy: bool = False


listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def quiet_pool(workers: int) -> ThreadPoolExecutor:
    """Return threads that report to nobody. On free-threaded Python they inherit the listener."""
    return ThreadPoolExecutor(workers, initializer=listener.set, initargs=(None,))


def steps(label: str, items: Iterable[T], total: int) -> Iterator[T]:
    """Yield the items, and report each as done. Of nested loops, only the outermost reports."""
    own = listener.get()
    if own is None or own.busy or total < 2:
        yield from items
        return
    own.busy = True
    try:
        own.tell(label, 0, total)
        for done, item in enumerate(items, 1):
            yield item
            own.tell(label, done, total)
    finally:
        own.busy = False
