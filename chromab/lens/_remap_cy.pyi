from .._kernels.formulas import Formula
from .._shared.images import Array
from ._field import Field

along_z: Formula

def remap(
    source: Array,
    target: Array,
    field: Field,
    squares: list[Array],
    taps: int,
    kernel: list[float],
    origin: tuple[int, int],
    source_origin: tuple[int, int],
    data_range: float,
    srgb: bool,
    linear: bool,
    workers: int,
) -> None: ...
