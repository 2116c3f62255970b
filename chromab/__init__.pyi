from . import metrics, simulate
from ._config import show_config
from .filters._color_difference import color_difference_regions, correct_color_difference
from .filters._false_color import correct_fc
from .filters._poisson import correct_poisson, poisson_regions

__version__: str

__all__ = [
    "color_difference_regions",
    "correct_color_difference",
    "correct_fc",
    "correct_poisson",
    "metrics",
    "poisson_regions",
    "show_config",
    "simulate",
]
