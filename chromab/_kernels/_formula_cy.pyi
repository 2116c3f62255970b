from collections.abc import Sequence

from . import Array
from .formulas import Value

def evaluate(
    function: int,
    values: list[Value],
    count: int,
    outputs: Sequence[Array] | None,
    shape: tuple[int, ...] | None,
    shrink: int,
    workers: int,
) -> list[Array]: ...
