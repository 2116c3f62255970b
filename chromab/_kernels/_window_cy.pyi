from . import Array

def apply(
    source: Array,
    target: Array,
    rule: str,
    taps: Array,
    step: int,
    gain: float,
    own: float,
    workers: int,
) -> None: ...
