from ._photographs import bridge, butterfly, facade, horse, tree

__all__ = ["bridge", "butterfly", "facade", "horse", "tree"]
