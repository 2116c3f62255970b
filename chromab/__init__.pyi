from . import data, io, metrics, plot, profiles, simulate, testing
from ._config import show_config
from ._methods import METHODS
from ._progress import show_progress
from .auto import Plan, Report, correct, correct_purple, plan_correction
from .filters import (
    Fringe,
    color_difference_regions,
    correct_color_difference,
    correct_fc,
    correct_poisson,
    defringe,
    poisson_regions,
    sample_fringes,
)
from .lens import BlurFilter, ChannelModel, LensModel, apply_model
from .mosaic import correct_mosaic, estimate_mosaic
from .registration import (
    Measurement,
    correct_parametric,
    correct_radial,
    estimate,
    estimate_from_points,
    estimate_parametric,
    estimate_radial,
    measure,
    parametric_regions,
)
from .workflows import FileResult, correct_file, correct_folder

__version__: str

__all__ = [
    "METHODS",
    "BlurFilter",
    "ChannelModel",
    "FileResult",
    "Fringe",
    "LensModel",
    "Measurement",
    "Plan",
    "Report",
    "apply_model",
    "color_difference_regions",
    "correct",
    "correct_color_difference",
    "correct_fc",
    "correct_file",
    "correct_folder",
    "correct_mosaic",
    "correct_parametric",
    "correct_poisson",
    "correct_purple",
    "correct_radial",
    "data",
    "defringe",
    "estimate",
    "estimate_from_points",
    "estimate_mosaic",
    "estimate_parametric",
    "estimate_radial",
    "io",
    "measure",
    "metrics",
    "parametric_regions",
    "plan_correction",
    "plot",
    "poisson_regions",
    "profiles",
    "sample_fringes",
    "show_config",
    "show_progress",
    "simulate",
    "testing",
]
