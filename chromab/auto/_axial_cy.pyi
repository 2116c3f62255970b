from .._shared.images import Array

detail: bytes
summarise: bytes
mismatches: bytes
best_trial: bytes
enlarge: bytes
covariances: bytes
slope: bytes
sharpen: bytes
blown: bytes
difference: bytes
mend: bytes
finish: bytes

def ladder_sums(details: list[Array], taps: Array, workers: int) -> list[Array]: ...
def blur_varying(plane: Array, falloffs: Array, workers: int) -> Array: ...
