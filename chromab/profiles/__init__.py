"""Store lens models by camera, lens and setting, and exchange them with other programs."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
