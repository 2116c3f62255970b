from .._shared.images import Array

def update_priors(
    normal: Array, pull: Array, groups: Array, doubts: Array, widest: float, priors: Array
) -> None: ...
