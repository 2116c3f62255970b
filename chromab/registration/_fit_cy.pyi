from .._shared.geometry import Pair
from .._shared.images import Array

def basis(coords: Array, y: float, x: float, radius: float) -> Array: ...
def refine(
    coords: Array,
    y: float,
    x: float,
    radius: float,
    directions: Array,
    values: Array,
    variances: Array,
    errors: Array,
    least_scatter: float,
) -> tuple[list[float], float, Array, Array]: ...
def recenter(places: Array, starts: list[Pair]) -> tuple[Pair, list[float]]: ...
