from . import data, io, metrics, plot, profiles, simulate
from ._config import show_config
from .auto._correct import correct, correct_purple, plan_correction
from .auto._plan import Plan
from .auto._report import Report
from .calibration._estimate import estimate
from .filters._color_difference import color_difference_regions, correct_color_difference
from .filters._false_color import correct_fc
from .filters._poisson import correct_poisson, poisson_regions
from .lens._apply import apply_model
from .lens._model import ChannelModel, LensModel
from .lens._parametric import correct_parametric, estimate_parametric
from .lens._radial import correct_radial, estimate_radial
from .mosaic._correct import correct_mosaic
from .mosaic._estimate import estimate_mosaic

__version__: str

__all__ = [
    "ChannelModel",
    "LensModel",
    "Plan",
    "Report",
    "apply_model",
    "color_difference_regions",
    "correct",
    "correct_color_difference",
    "correct_fc",
    "correct_mosaic",
    "correct_parametric",
    "correct_poisson",
    "correct_purple",
    "correct_radial",
    "data",
    "estimate",
    "estimate_mosaic",
    "estimate_parametric",
    "estimate_radial",
    "io",
    "metrics",
    "plan_correction",
    "plot",
    "poisson_regions",
    "profiles",
    "show_config",
    "simulate",
]
