"""Test patterns, and the faults of a lens and camera to add to any picture."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
