"""How much of a picture a correction has changed, and where."""

import base64
import io
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import planes
from .._shared.encoding import Encoding, is_srgb
from .._shared.images import WHITE, Array, as_rgb
from ._input import check_comparable

_VISIBLE = 5.5  # levels; halfway between two whole ones, so that rounding cannot tip the count
_MAP_SIDE = 160  # cells at most
_BAND = 2**17  # pixels at a time, which stay in the cache
_STRONG = 60  # levels, at which the map is darkest


@dataclass(frozen=True)
class Change:
    """What `change` found. Print it for a summary; a notebook shows its map.

    A pixel's change is that of the channel which changed most, in sRGB levels with white at 255.

    Attributes
    ----------
    share : float
        The share of the pixels that changed visibly, which is by 6 levels or more.
    largest : float
        The largest change.
    where : (int, int)
        Its row and column.
    map : ndarray
        The largest change in each square of a grid, with up to 160 squares along a side.

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard()
    >>> chromab.metrics.change(board, board)
    Change(share=0.0, largest=0.0, where=(0, 0))
    """

    share: float
    largest: float
    where: tuple[int, int]
    map: Array = field(repr=False, compare=False)

    def __str__(self) -> str:
        if not self.share:
            return "no pixel changed visibly"
        share = f"{self.share:.1%}" if self.share >= 0.001 else "under 0.1%"
        place = f"row {self.where[0]}, column {self.where[1]}"
        return f"{share} of pixels changed visibly, most at {place} ({self.largest:.0f} levels)"

    def _repr_html_(self) -> str:
        from PIL import Image

        depth = np.sqrt(np.minimum(self.map / _STRONG, 1))[..., None]
        colors = np.uint8(245 - depth * (95, 245, 215))
        Image.fromarray(colors).save(file := io.BytesIO(), "PNG")
        return (
            f'<img alt="Where the picture changed" width="{2 * self.map.shape[1]}" '
            f'src="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}">'
            f"<br><small>{self}. The darkest red is {_STRONG} levels.</small>"
        )


def change(
    before: ArrayLike,
    after: ArrayLike,
    *,
    encoding: Encoding = "srgb",
    data_range: float | None = None,
    channel_axis: int = -1,
) -> Change:
    """Measure how much a correction has changed a picture, and where.

    A change counts as visible from six sRGB levels in one channel. In a middle grey, that is a
    little over the 2.3 units of CIELAB that can just be noticed [1]_.

    Parameters
    ----------
    before, after : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA images of one shape and dtype. The frames of a stack are taken together.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. None means "linear".
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    change : Change

    References
    ----------
    .. [1] M. Mahy, L. Van Eycken and A. Oosterlinck, "Evaluation of Uniform Color Spaces Developed
           after the Adoption of CIELAB and CIELUV", Color Research and Application 19(2), 1994.

    Examples
    --------
    >>> import numpy as np, chromab
    >>> before = np.zeros((10, 10, 3), np.uint8)
    >>> after = before.copy()
    >>> after[2, 3:5, 0] = 40, 10
    >>> print(chromab.metrics.change(before, after))
    2.0% of pixels changed visibly, most at row 2, column 3 (40 levels)
    """
    check_comparable(before, after)
    stacks = [as_rgb(image, channel_axis, data_range) for image in (before, after)]
    (olds, news), white = (stack.channels_last() for stack in stacks), stacks[0].data_range
    srgb = is_srgb(encoding)

    def levels(values: Array) -> Array:
        rgb = planes.read_rgb(values, 1, white)
        rgb.clip(0, WHITE, out=rgb)
        return rgb if srgb else planes.encoded(rgb)

    rows, cols = olds.shape[-3:-1]
    cell = -(-max(rows, cols) // _MAP_SIDE)
    cells = np.zeros((-(-rows // cell), -(-cols // cell)), np.float32)
    count, largest, where, step = 0, 0.0, (0, 0), cell * max(_BAND // (cell * cols), 1)
    for index in np.ndindex(olds.shape[:-3]):
        for top in range(0, rows, step):
            old, new = (frames[index][top : top + step] for frames in (olds, news))
            sizes = abs(levels(new) - levels(old)).max(axis=0)
            count += int(np.count_nonzero(sizes > _VISIBLE))
            row, col = divmod(int(sizes.argmax()), cols)
            if sizes[row, col] > largest:
                largest, where = float(sizes[row, col]), (top + row, col)
            for i, first in enumerate(range(0, len(sizes), cell), top // cell):
                line = sizes[first : first + cell].max(axis=0)
                cells[i] = np.maximum(cells[i], np.maximum.reduceat(line, range(0, cols, cell)))
    return Change(count / olds[..., 0].size, largest, where, cells)
