from .._shared.images import Array
from ._field import Field

def look_up(
    ladder: Array,
    places: Array,
    coords: Array,
    field: Field,
    rungs: Array,
    zoom: float,
    out: Array,
    workers: int,
) -> None: ...
