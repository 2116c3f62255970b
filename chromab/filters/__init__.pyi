from ._color_difference import color_difference_regions, correct_color_difference
from ._defringe import GREEN_HUES, PURPLE_HUES, defringe
from ._false_color import correct_fc
from ._fringes import ALIGN, Fringe, reach_of
from ._poisson import correct_poisson, poisson_regions
from ._samples import sample_fringes

__all__ = [
    "ALIGN",
    "GREEN_HUES",
    "PURPLE_HUES",
    "Fringe",
    "color_difference_regions",
    "correct_color_difference",
    "correct_fc",
    "correct_poisson",
    "defringe",
    "poisson_regions",
    "reach_of",
    "sample_fringes",
]
