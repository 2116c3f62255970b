"""A file or a folder from start to end: what the command does, for Python too."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
