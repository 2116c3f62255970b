from collections.abc import Sequence

from .formulas import Formula, Neighbour
from .images import Array

copy: Formula
add: Formula

def evaluate(
    function: int,
    inputs: Sequence[Neighbour | float],
    outputs: Sequence[Array],
    shape: tuple[int, ...],
    shrink: int,
    workers: int,
) -> None: ...
