"""Read and write picture files, with their depth and their metadata."""

from .. import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
