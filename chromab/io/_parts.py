"""Cut a dask array into parts that can be computed one by one in bounded memory.

Given all of it at once, dask's local scheduler keeps whole rows of chunks for their overlap.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from .._shared.extras import require

# Is told each share of a picture that has been computed.
on_written: ContextVar[Callable[[float], object]] = ContextVar("on_written", default=lambda _: None)

_LOCAL_SIDE, _CLUSTER_SIDE = 4, 32  # chunks; a cluster needs more at once, and can spill to disk


def parts(array: Any, share: float = 1) -> Iterator[tuple[tuple[slice, ...], Any]]:
    """Yield each part's place and its dask array. `array` is `share` of the picture."""
    dask = require("dask", "dask")
    side = (
        _CLUSTER_SIDE if dask.config.get("scheduler", None) == "dask.distributed" else _LOCAL_SIDE
    )
    room = side * side
    spans: list[list[slice]] = []
    for chunks in reversed(array.chunks):
        count = min(len(chunks), side, room)
        room //= count
        edges = [*[0, *itertools.accumulate(chunks)][:-1:count], sum(chunks)]
        spans.insert(0, [slice(*pair) for pair in itertools.pairwise(edges)])
    (array,) = dask.optimize(array)  # once, and not for each part
    for place in itertools.product(*spans):
        yield place, array[place]
        on_written.get()(share * math.prod(s.stop - s.start for s in place) / array.size)
