from collections.abc import Sequence

from . import Array
from .formulas import Formula

copy: Formula
add: Formula

def read(frame: Array, data_range: float, workers: int) -> Array: ...
def subtract(
    frame: Array, out: Array, fringes: Sequence[Array | None], data_range: float, workers: int
) -> None: ...
def read_channel(values: Array, data_range: float, srgb: bool, workers: int) -> Array: ...
def write_channel(
    plane: Array, out: Array, data_range: float, srgb: bool, workers: int
) -> None: ...
def transfer(levels: Array, encode: bool) -> None: ...
