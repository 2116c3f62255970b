"""Sample photographs with real aberration. Downloading them needs the extra ``data``."""

from .. import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)
