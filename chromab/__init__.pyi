from . import simulate
from ._config import show_config
from .filters._false_color import correct_fc

__version__: str

__all__ = ["correct_fc", "show_config", "simulate"]
