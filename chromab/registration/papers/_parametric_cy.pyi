from ..._kernels.formulas import Formula
from ..._shared.images import Array

edge_strength: Formula

class EdgePixels:
    def __init__(
        self,
        table: Array,
        places: Array,
        coords: Array,
        green: Array,
        zoom: float,
        radius: float,
        workers: int,
    ) -> None: ...
    def differences(
        self,
        center: list[float],
        radial: list[float],
        offset: list[float],
        defocus: list[float],
        out: Array,
    ) -> None: ...
