from .._shared.images import Array

luma: bytes
smooth: bytes
undevelop: bytes
develop: bytes

def phase_energies(levels: list[Array], across: bool) -> Array: ...
