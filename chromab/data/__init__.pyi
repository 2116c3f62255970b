from ._photographs import bridge, butterfly, chart, facade, horse, tree

__all__ = ["bridge", "butterfly", "chart", "facade", "horse", "tree"]
