from ._change import Change, change
from ._color import color_kept
from ._differences import (
    color_difference_variance,
    patch_psnr,
    plane_difference,
    plane_difference_reduction,
)
from ._edges import edge_profile, fringe_score
from ._spectrum import spectrum_change

__all__ = [
    "Change",
    "change",
    "color_difference_variance",
    "color_kept",
    "edge_profile",
    "fringe_score",
    "patch_psnr",
    "plane_difference",
    "plane_difference_reduction",
    "spectrum_change",
]
