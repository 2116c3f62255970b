"""A before-and-after slider, as HTML that needs no other file."""

import base64
import io
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

import chromab

from .._files.output import Output
from .._kernels import planes
from .._shared import markup
from .._shared.checks import check_integer
from .._shared.images import WHITE, Array
from ._pictures import Crop, best_crop, check_crop, figures_of, find_crop, one_frame

Correction = Callable[[Array], ArrayLike] | ArrayLike

_WIDTH = 480  # px on the screen
_PICTURE = "display:block;width:100%;max-width:none;margin:0;image-rendering:pixelated"
_LABEL = "position:absolute;top:4px;padding:0 5px;background:#000a;color:#fff;font:13px sans-serif"


def as_url(colors: Array) -> str:
    """Return a picture from 0 to 1 as a PNG inside its address."""
    picture = Image.fromarray(np.rint(WHITE * colors.clip(0, 1)).astype(np.uint8))
    picture.save(file := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _image(colors: Array, name: str, style: str = "") -> str:
    return f'<img alt="{name}" style="{_PICTURE};{style}" src="{as_url(colors)}">'


def _panel(title: str, before: Array, after: Array) -> str:
    # The range is invisible and covers the picture, so that dragging and the arrow keys both work.
    width = round(_WIDTH * min(before.shape[1] / before.shape[0], 1))
    return (
        f'<div style="position:relative;width:{width}px;max-width:100%;--at:50%">'
        + _image(before, "Before")
        + _image(after, "After", "position:absolute;top:0;clip-path:inset(0 0 0 var(--at))")
        + '<div style="position:absolute;top:0;bottom:0;left:var(--at);width:2px;background:#fff;'
        'box-shadow:0 0 2px #000"></div>'
        f'<span style="{_LABEL};left:4px">Before</span>'
        f'<span style="{_LABEL};right:4px">{escape(title)}</span>'
        '<input type="range" aria-label="Where the corrected picture starts" style="position:'
        'absolute;inset:0;width:100%;height:100%;margin:0;opacity:0;cursor:ew-resize" '
        "oninput=\"this.parentNode.style.setProperty('--at',this.value+'%')\"></div>"
    )


@dataclass(frozen=True)
class Slider:
    """What `slider` returns. A notebook shows it.

    Attributes
    ----------
    crop : (int, int, int, int)
        Top, left, height and width of the part that it shows.
    title : str
    html : str

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard())
    >>> chromab.plot.slider(image).save("board.html")
    """

    crop: Crop
    title: str
    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        return self.html

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write it as one page. An existing file is replaced only with `overwrite`."""
        Output(path, overwrite, text=True).write_text(markup.page(self.title, self.html))


def _change(before: tuple[Array, float], after: tuple[Array, float]) -> Array:
    """Return how far each pixel's colour differences have moved, in levels."""
    red, green, blue = (
        planes.read_plane(after[0][..., c], 1, after[1]).clip(0, WHITE)
        - planes.read_plane(before[0][..., c], 1, before[1]).clip(0, WHITE)
        for c in range(3)
    )
    return np.asarray(np.hypot(red - green, blue - green))


def slider(
    image: ArrayLike,
    corrected: Correction | Mapping[str, Correction] | None = None,
    *,
    crop: Crop | None = None,
    size: int = 120,
    title: str = "",
    data_range: float | None = None,
    channel_axis: int = -1,
) -> Slider:
    """Show a picture's worst fringe before and after correction, with a line to drag.

    It needs neither matplotlib nor widgets, and works in a saved notebook too. Enlarged crops are
    how the papers compare methods [1]_.

    Parameters
    ----------
    image : array_like of shape (M, N, 3 or 4)
        RGB or RGBA image.
    corrected : array_like, callable or mapping, optional
        The corrected picture, or a function that makes it from `image`. A mapping from titles to
        those gives several sliders. By default `chromab.correct` is used.
    crop : (int, int, int, int), optional
        Top, left, height and width. By default the square in which the first correction changes
        colour most, or if it changes nothing, that of `find_crop`.
    size : int, optional
        The side of that square, from 4 to 1000 pixels.
    title : str, optional
        A heading. It is shown as text.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    slider : Slider

    References
    ----------
    .. [1] T. Eboli, "Fast Chromatic Aberration Correction with 1D Filters", Image Processing
           On Line, 2023. :DOI:`10.5201/ipol.2023.443`

    Examples
    --------
    >>> import chromab
    >>> image = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard())
    >>> chromab.plot.slider(image, chromab.correct_fc).crop[2:]
    (120, 120)
    """
    size, array = check_integer("size", size, 4, 1000), np.asarray(image)
    before = frame, white = one_frame(image, channel_axis, data_range)
    crop = None if crop is None else check_crop(crop, frame)
    if corrected is None:
        corrected = chromab.correct(image, data_range=data_range, channel_axis=channel_axis)
    methods = corrected if isinstance(corrected, Mapping) else {"After": corrected}
    panels = []
    for name, method in methods.items():
        after = one_frame(method(array) if callable(method) else method, channel_axis, data_range)
        if after[0].shape != frame.shape:
            raise ValueError(f"{name!r} has shape {after[0].shape}, but image has {frame.shape}.")
        if crop is None and (change := _change(before, after)).any():
            crop = best_crop(change, size)
        crop = crop or find_crop(frame, size=size, data_range=white)
        part = np.s_[crop[0] : crop[0] + crop[2], crop[1] : crop[1] + crop[3]]
        panel = _panel(str(name), frame[part] / white, after[0][part] / after[1])
        panels.append(f"{panel}<small>{figures_of(before, after, crop)}</small>")
    if crop is None:
        raise ValueError("corrected is an empty mapping. It needs at least one correction.")
    heading = f"<h3>{escape(title)}</h3>" if title else ""
    place = "<p><small>From row {}, column {}: {} x {} pixels.</small></p>".format(*crop)
    return Slider(crop, title, heading + markup.side_by_side(*panels) + place)
