from ..._kernels.formulas import Formula
from ..._shared.images import Array

luma: Formula
smooth: Formula
undevelop: Formula
develop: Formula
detail_products: Formula

def phase_energies(levels: list[Array], across: bool) -> Array: ...
