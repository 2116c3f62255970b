from ._estimate import estimate
from ._fit import fit_radial, fit_vectors
from ._photograph import estimate_tiles, justified_share, warn_if_untrusted, worth_applying
from .papers._edges import parametric_regions
from .papers._parametric import correct_parametric, estimate_parametric
from .papers._radial import correct_radial, estimate_radial

__all__ = [
    "correct_parametric",
    "correct_radial",
    "estimate",
    "estimate_parametric",
    "estimate_radial",
    "estimate_tiles",
    "fit_radial",
    "fit_vectors",
    "justified_share",
    "parametric_regions",
    "warn_if_untrusted",
    "worth_applying",
]
