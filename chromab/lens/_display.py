"""A picture of a displacement field, for notebooks. It needs no matplotlib."""

from html import escape

import numpy as np

from .._shared.images import Array
from .._shared.tiles import Shape

_SIDE = 260  # px of the picture's longer side
_ARROW = 20  # px of the longest displacement


def arrows(shape: Shape, grid: Array, shifts: dict[tuple[str, str], Array]) -> str:
    """Return an SVG of the displacements at `grid`, which are given by name and colour."""
    if not (longest := max((np.hypot(*each.T).max() for each in shifts.values()), default=0)):
        return ""
    zoom, parts, legend = _SIDE / max(shape), [], []
    height, width = (zoom * length for length in shape)
    for (name, color), each in shifts.items():
        lines = np.hstack([zoom * grid[:, ::-1], _ARROW / longest * each[:, ::-1]])
        path = "".join("M{:.1f} {:.1f}l{:.1f} {:.1f}".format(*line) for line in lines)
        parts.append(f'<path d="{path}" stroke="{color}" stroke-width="1.6"/>')
        legend.append(f'<span style="color:{color}">{escape(name)}</span>')
    dots = "".join(f"M{x:.1f} {y:.1f}h0" for y, x in zoom * grid)
    rim = _ARROW + 2
    return (
        f'<svg role="img" aria-label="The displacement field" width="{width + 2 * rim:.0f}" '
        f'viewBox="{-rim} {-rim} {width + 2 * rim:.0f} {height + 2 * rim:.0f}">'
        f'<rect width="{width:.1f}" height="{height:.1f}" fill="none" stroke="#8886"/>'
        f'{"".join(parts)}<path d="{dots}" stroke="#888" stroke-width="3" stroke-linecap="round"/>'
        f"</svg><br><small>Shifts of {', '.join(legend)}. The longest is {longest:.2f} px.</small>"
    )
