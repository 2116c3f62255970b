"""The model of a lens, and the resampling that undoes it."""

import sys

from .. import _lazy

_attached, __dir__, __all__ = _lazy.attach(__name__, __file__)
# Programs have imported the papers' estimators from here.
_ESTIMATORS = "correct_parametric", "correct_radial", "estimate_parametric", "estimate_radial"
__all__ += _ESTIMATORS


def __getattr__(name: str) -> object:
    return getattr(sys.modules["chromab"], name) if name in _ESTIMATORS else _attached(name)
