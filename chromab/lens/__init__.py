"""The model of a lens, its estimators, and the resampling that undoes it."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
