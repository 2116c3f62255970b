"""Test patterns, and the faults of a lens and camera to add to any picture."""

from .. import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
