from ._assertions import (
    assert_color_survives,
    assert_flips_commute,
    assert_fringe_falls,
    assert_grey_stays,
    assert_model_close,
)
from ._strategies import Case, bead_fields, fringed_charts, fringed_edges, true_colors

__all__ = [
    "Case",
    "assert_color_survives",
    "assert_flips_commute",
    "assert_fringe_falls",
    "assert_grey_stays",
    "assert_model_close",
    "bead_fields",
    "fringed_charts",
    "fringed_edges",
    "true_colors",
]
