"""Store lens models by camera, lens and setting, and exchange them with other programs."""

from .. import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
