from .._shared.images import Array
from ._field import Field

def displacements(field: Field, coords: Array, out: Array) -> None: ...
