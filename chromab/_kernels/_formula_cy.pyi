from collections.abc import Sequence

from . import Array
from .formulas import Formula, Input

def evaluate(
    formula: Formula,
    inputs: dict[str, Input],
    outputs: Sequence[Array] | None,
    shape: tuple[int, ...] | None,
    shrink: int,
    workers: int,
) -> list[Array]: ...
