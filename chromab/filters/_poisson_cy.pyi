from collections.abc import Sequence
from enum import IntEnum

from .._shared.images import Array

class Flag(IntEnum):
    WALKS = 0
    IS_EDGE = 2
    IS_SATURATED = 3
    IS_PURPLE = 4

def survey(
    frame: Array,
    flags: Sequence[Array | None],
    sources: Sequence[Array],
    threshold: float,
    steps: int,
    data_range: float,
    workers: int,
) -> None: ...
def subtract(
    frame: Array,
    out: Array,
    solutions: Sequence[Array],
    constants: Sequence[float],
    data_range: float,
    workers: int,
) -> None: ...
