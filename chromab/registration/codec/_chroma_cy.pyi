from ..._kernels.formulas import Formula
from ..._shared.images import Array

luma: Formula
smooth: Formula

def phase_energies(levels: list[Array], across: bool) -> Array: ...
