from .formulas import Formula
from .images import Array

join: Formula

def convolve(source: Array, weights: Array, bias: Array, rectify: bool, workers: int) -> Array: ...
def interleave(phases: Array) -> Array: ...
