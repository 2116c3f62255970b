from ._estimate import estimate, measure
from ._fit import fit_radial, fit_vectors
from ._levels import estimate_tiles
from ._measurement import Measurement
from ._photograph import justified_share, warn_if_untrusted, worth_applying
from ._points import estimate_from_points
from ._table import offset_cells, residual_text, width_cells
from .codec._chroma import is_subsampled, luma_detail
from .papers._edges import parametric_regions
from .papers._parametric import correct_parametric, estimate_parametric
from .papers._radial import correct_radial, estimate_radial

__all__ = [
    "Measurement",
    "correct_parametric",
    "correct_radial",
    "estimate",
    "estimate_from_points",
    "estimate_parametric",
    "estimate_radial",
    "estimate_tiles",
    "fit_radial",
    "fit_vectors",
    "is_subsampled",
    "justified_share",
    "luma_detail",
    "measure",
    "offset_cells",
    "parametric_regions",
    "residual_text",
    "warn_if_untrusted",
    "width_cells",
    "worth_applying",
]
