from ._photographs import bridge, facade

__all__ = ["bridge", "facade"]
