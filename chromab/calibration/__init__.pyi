from ._estimate import estimate

__all__ = ["estimate"]
