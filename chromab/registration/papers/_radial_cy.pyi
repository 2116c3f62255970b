from ..._shared.images import Array
from ...lens._field import Field

def plane_difference(
    reference: Array, plane: Array, field: Field, step: int, decenter: bool, workers: int
) -> Array: ...
def apply_curve(values: Array, low: float, scale: float, curve: Array) -> None: ...
