from .._shared.images import Array
from ._field import Field

def plane_difference(
    reference: Array, plane: Array, field: Field, step: int, workers: int
) -> Array: ...
