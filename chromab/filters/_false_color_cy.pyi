from .._shared.images import Array

def correct(
    frame: Array,
    out: Array,
    *,
    stage: str,
    radius: tuple[int, ...],
    transient_weights: tuple[float, ...],
    chroma_threshold: float,
    chroma_weights: tuple[float, ...],
    contrast_weights: tuple[float, ...],
    contrast_range: tuple[float, ...],
    bounds: tuple[float, float] | None,
    data_range: float,
    workers: int,
) -> None: ...
