from .._kernels.formulas import Formula
from .._shared.images import Array

along: Formula
moments: Formula
surface: Formula
edge: Formula
fringe: Formula

def read(
    frame: Array, corner: tuple[int, int], planes: Array, data_range: float, workers: int
) -> None: ...
def subtract(
    frame: Array,
    out: Array,
    corner: tuple[int, int],
    chroma: Array,
    bounds: tuple[float, float] | None,
    data_range: float,
    workers: int,
) -> None: ...
