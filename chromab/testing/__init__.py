"""Hypothesis strategies with a known truth, and assertions. They need the extra ``testing``."""

from .. import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
