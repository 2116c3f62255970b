"""Figures of fringes, corrections and lens models. They need the extra ``plot``."""

from .. import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
