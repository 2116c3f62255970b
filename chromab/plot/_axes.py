"""Make axes when the caller has none."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._shared.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLORS = "tab:red", "tab:green", "tab:blue"


def one_axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or those of a new figure."""
    return ax or several_axes(None, 1, 1, (6, 4))[0]


def several_axes(axes: Any, count: int, columns: int, size: tuple[float, float]) -> "list[Axes]":
    """Return `count` axes: the caller's, or a new grid of `size` inches each."""
    if axes is None:
        rows = -(-count // columns)
        _, axes = require("matplotlib.pyplot", "plot").subplots(
            rows, columns, figsize=(size[0] * columns, size[1] * rows), layout="constrained"
        )
        for spare in np.ravel(axes)[count:]:
            spare.remove()
    elif np.size(axes) < count:
        raise ValueError(f"this figure needs {count} axes, but got {np.size(axes)}.")
    return list(np.ravel(axes)[:count])
