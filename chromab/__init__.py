"""Remove chromatic aberration from photographs and scientific images."""

from . import _lazy

_attached, __dir__, __all__ = _lazy.attach(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    return _attached(name)
