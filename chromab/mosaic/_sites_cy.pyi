from collections.abc import Sequence

from .._kernels.formulas import Formula
from .._shared.images import Array

to_root: Formula
from_root: Formula
mend: Formula
steps: Formula
fill: Formula
slope: Formula
unexplained: Formula
sharpen: Formula
limit: Formula
largest: Formula

def gather(
    planes: Sequence[Array | None],
    site: int,
    shifts: Sequence[Array],
    sign: float,
    cubic: bool,
    workers: int,
) -> Array: ...
