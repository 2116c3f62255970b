from collections.abc import Sequence

from .._shared.images import Array
from ._multigrid import Solution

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
    solutions: list[Solution],
    bounds: tuple[float, float] | None,
    data_range: float,
    workers: int,
) -> None: ...
