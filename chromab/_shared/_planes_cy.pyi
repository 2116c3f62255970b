from collections.abc import Sequence

from .images import Array

def read(frame: Array, data_range: float, workers: int) -> Array: ...
def subtract(
    frame: Array, out: Array, fringes: Sequence[Array | None], data_range: float, workers: int
) -> None: ...
