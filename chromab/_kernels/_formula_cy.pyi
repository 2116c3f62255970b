from collections.abc import Sequence

from . import Array

def evaluate(
    function: int,
    inputs: Sequence[tuple[Array, int, int] | float],
    outputs: Sequence[Array],
    shape: tuple[int, ...],
    shrink: int,
    workers: int,
) -> None: ...
