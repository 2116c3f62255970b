"""Save a figure, whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._files.output import atomic_file
from .._shared.extras import require


@contextmanager
def figure_file(path: Path, inches: tuple[float, float], overwrite: bool) -> Iterator[Any]:
    """Yield a matplotlib figure to draw on."""
    figure = require("matplotlib.figure", "plot").Figure(inches, layout="constrained")
    if (format := path.suffix[1:].lower()) not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"cannot tell a figure's format from the name {path}; use .png")
    with atomic_file(path, overwrite=overwrite) as file:
        yield figure
        figure.savefig(file, format=format)
