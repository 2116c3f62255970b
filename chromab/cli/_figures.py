"""Save a figure, whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._files.output import Output
from .._shared.extras import require


@contextmanager
def figure_file(output: Output, inches: tuple[float, float]) -> Iterator[Any]:
    """Yield a matplotlib figure to draw on."""
    path = output.path
    figure = require("matplotlib.figure", "plot").Figure(inches, layout="constrained")
    if (format := path.suffix[1:].lower()) not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"cannot tell a figure's format from the name {path}; use .png")
    with output.open() as file:
        yield figure
        figure.savefig(file, format=format)
