from .._shared.images import Array

inputs: bytes
join: bytes
fringe: bytes
temper: bytes

def convolve(source: Array, weights: Array, bias: Array, rectify: bool, workers: int) -> Array: ...
