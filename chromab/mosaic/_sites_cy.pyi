from collections.abc import Sequence

from .._shared.images import Array

to_root: bytes
from_root: bytes
steps: bytes
fill: bytes
slope: bytes
unexplained: bytes
add: bytes
sharpen: bytes
limit: bytes
largest: bytes
enlarge: bytes

def gather(
    planes: Sequence[Array | None],
    site: int,
    shifts: Sequence[Array],
    sign: float,
    cubic: bool,
    workers: int,
) -> Array: ...
