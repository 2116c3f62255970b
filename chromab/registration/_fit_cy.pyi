from .._shared.images import Array

def basis(positions: Array) -> Array: ...
def refine(
    positions: Array,
    directions: Array,
    values: Array,
    variances: Array,
    errors: Array,
    least_scatter: float,
) -> tuple[list[float], float, Array, Array]: ...
def describe(positions: Array, wanted: Array, y: float, x: float) -> tuple[list[float], Array]: ...
