from .._shared.images import Array

def correct(
    frame: Array,
    out: Array,
    threshold: float,
    bounds: tuple[float, float] | None,
    data_range: float,
    workers: int,
) -> None: ...
def mark_regions(
    frame: Array, regions: Array, threshold: float, data_range: float, workers: int
) -> None: ...
