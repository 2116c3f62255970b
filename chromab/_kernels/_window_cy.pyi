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
def split(
    source: Array, band: Array, half: Array, taps: list[Array], gain: float, workers: int
) -> None: ...
