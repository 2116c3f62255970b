"""Reuse the memory of large planes.

The system takes back each large block that is freed, and every page of the next one faults anew.
That costs most on Windows.
"""

import math
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import numpy as np

from . import Array

_LEAST = 2**15  # floats; allocators keep smaller blocks themselves
_ROOM = 24 * 2**20  # floats; all planes of a block fit, and what they leave is never touched
_PLANES = 24  # of a picture's size, which is more than the stages hold at once
_LINE = 16  # floats in a cache line


class _Arena:
    """One block, of which a plane gets the first gap that fits."""

    def __init__(self, room: int) -> None:
        self.room = room
        self.taken: list[tuple[int, int, weakref.ref[Array]]] = []

    @cached_property
    def block(self) -> Array:
        block = np.empty(self.room + _LINE, np.float32)
        return block[-block.ctypes.data // block.itemsize % _LINE :]

    def take(self, size: int) -> Array:
        self.taken = [each for each in self.taken if each[2]() is not None]
        start = place = 0
        for first, stop, _ in self.taken:
            if first - start >= size:
                break
            start, place = stop + -stop % _LINE, place + 1
        if start + size > self.room:
            return np.empty(size, np.float32)
        # Through a memoryview, so that every view of the plane keeps `owner` alive.
        owner = np.frombuffer(self.block[start : start + size].data, np.float32)
        self.taken.insert(place, (start, start + size, weakref.ref(owner)))
        return owner


_arena: ContextVar[_Arena | None] = ContextVar("arena", default=None)


@contextmanager
def recycling(room: int = _ROOM) -> Iterator[None]:
    """Let `empty` hand out the memory of dead planes again, in this thread, up to `room` floats.

    Inside another such block, it changes nothing.
    """
    token = _arena.set(_arena.get() or _Arena(room))
    try:
        yield
    finally:
        _arena.reset(token)


def room_for(pixels: int) -> int:
    """Return that for the planes of a picture. A small block needs no fresh pages."""
    return min(_PLANES * pixels, _ROOM)


def empty(shape: Sequence[int]) -> Array:
    """Return float32 planes with any content."""
    arena, size = _arena.get(), math.prod(shape)
    if arena is None or size < _LEAST:
        return np.empty(shape, np.float32)
    return arena.take(size).reshape(shape)
