from . import Array
from .formulas import Formula

join: Formula

def convolve(source: Array, weights: Array, bias: Array, rectify: bool, workers: int) -> Array: ...
def interleave(phases: Array) -> Array: ...
