from .._shared.images import Array

def walk_from_edges(
    planes: Array, threshold: float, steps: int, workers: int
) -> tuple[Array, Array, Array]: ...
def gradient_mismatch(
    planes: Array, side: int, ratios: Array, mask: Array, out: Array, workers: int
) -> None: ...
