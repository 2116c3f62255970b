from .images import Array

def apply(
    source: Array, target: Array, rule: str, taps: Array, step: int, workers: int
) -> None: ...
