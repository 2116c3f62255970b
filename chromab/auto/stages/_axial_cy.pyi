from ..._kernels.formulas import Formula
from ..._shared.images import Array

summarise: Formula
products: Formula
covariances: Formula
sharpen: Formula
blown: Formula
mend: Formula
finish: Formula

def blur_varying(plane: Array, falloffs: Array, workers: int) -> Array: ...
