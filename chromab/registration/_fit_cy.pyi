from .._shared.images import Array

def basis(positions: Array) -> Array: ...
def refine(
    positions: Array,
    directions: Array,
    values: Array,
    variances: Array,
    errors: Array,
    least_scatter: float,
    everywhere: Array,
) -> tuple[list[float], float, float]: ...
def describe(positions: Array, wanted: Array, y: float, x: float) -> tuple[list[float], Array]: ...
