from ._color_difference import color_difference_regions, correct_color_difference
from ._false_color import correct_fc
from ._poisson import correct_poisson, poisson_regions

__all__ = [
    "color_difference_regions",
    "correct_color_difference",
    "correct_fc",
    "correct_poisson",
    "poisson_regions",
]
