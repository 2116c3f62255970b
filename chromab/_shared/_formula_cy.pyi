from collections.abc import Sequence

from .images import Array

copy: bytes

def evaluate(
    described: bytes,
    inputs: Sequence[tuple[Array, int, int]],
    constants: Sequence[float],
    outputs: Sequence[Array],
    shape: tuple[int, ...],
    shrink: int,
    workers: int,
) -> None: ...
def count_outputs(described: bytes) -> int: ...
