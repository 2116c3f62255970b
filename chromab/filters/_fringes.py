"""A kind of fringe, and its removal from a tile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._kernels import planes
from .._kernels.cpu import dispatch
from .._kernels.formulas import evaluate
from .._shared.checks import check_each, check_number
from .._shared.images import Array
from .._shared.tiles import Tile
from . import _defringe_cy

MAX_FRINGES = 4  # as in the kernel
MAX_WIDTH, MAX_AMOUNT = 64, 4
ALIGN = 16  # px; the coarsest grid, and the widest vector
_SOFT = 15  # degrees on each side of a range's end, over which a hue fades out
_TOLERANCE = 6.0  # levels of fringe, from which a pixel says little of its surface
_RIDGE = 100.0  # levels²; where luma varies less, the surface has one colour
_EDGE = 12.0, 40.0  # levels of contrast, from where nothing is a fringe to where all can be
_BLOCK = 1008  # px along a side with the margins, which bounds the memory


@dataclass(frozen=True)
class Fringe:
    """A kind of fringe for `defringe` to remove. `sample_fringes` finds them in a picture.

    Attributes
    ----------
    hues : (float, float)
        The range in degrees, upward from the first: 0 is red, 120 green and 240 blue. It is the
        hue by which the fringe departs from the surface under it, and spans at most 180 degrees.
    width : float
        In pixels, from 1 to 64. Anything of that hue which is wider keeps its colour.
    amount : float
        From 0 to 4. Below 1, only that share is removed. Above it, so are the fringes of fainter
        edges, and no pixel goes past the colour of its surface.

    Examples
    --------
    >>> import chromab
    >>> chromab.Fringe((330, 30), width=6)
    Fringe(hues=(330.0, 30.0), width=6.0, amount=1.0)
    """

    hues: tuple[float, float]
    width: float = 8
    amount: float = 1

    def __post_init__(self) -> None:
        set_field = partial(object.__setattr__, self)
        set_field("hues", check_each(check_number, "hues", self.hues, 2, -360, 720))
        set_field("width", check_number("width", self.width, 1, MAX_WIDTH))
        set_field("amount", check_number("amount", self.amount, 0, MAX_AMOUNT))
        if _span(self) > 180 or abs(self.hues[1] - self.hues[0]) >= 360:
            raise ValueError(f"hues must span at most 180 degrees upward, but got {self.hues}.")


def _span(fringe: Fringe) -> float:
    return (fringe.hues[1] - fringe.hues[0]) % 360


def direction_of(fringe: Fringe) -> tuple[float, float]:
    """Return its middle hue in the plane of chroma."""
    angle = math.radians(fringe.hues[0] + _span(fringe) / 2)
    return math.cos(angle), math.sin(angle)


def _cell(width: float) -> int:
    """Return the side of the cells in which everything but the fringe itself is worked out."""
    return 2 if width < 16 else 4 if width < 40 else 8


def reach_of(fringes: Sequence[Fringe]) -> int:
    """Return the margin that a tile needs: for the opening, the regression and the enlarging."""
    width = max((each.width for each in fringes), default=0)
    return ALIGN * math.ceil((2.5 * width + 9 * _cell(width)) / ALIGN)


def _padded(values: Sequence[Any]) -> list[Any]:
    return [*values, *[0.0] * (MAX_FRINGES - len(values))]


def _find(values: Array, fringes: Sequence[Fringe], workers: int) -> None:
    """Replace the planes of chroma by the part of them that is a fringe."""
    kernel, width = dispatch(_defringe_cy), max(each.width for each in fringes)
    run, cell = partial(evaluate, workers=workers), _cell(width)
    luma, *chroma = (planes.shrunk(each, cell, workers) for each in values)
    hues = [direction_of(each) for each in fringes]
    along, broad = [run(kernel.along, chroma=chroma, hue=hue)[0] for hue in hues], []
    for plane, fringe in zip(along, fringes, strict=True):
        radius = math.ceil(fringe.width / cell / 2)
        # An opening, and one more cell so that a broad object keeps its rim.
        broad.append(planes.maximum(planes.minimum(plane, radius, workers), radius + 1, workers))
    own: dict[str, Any] = {"along": _padded(along), "broad": _padded(broad)}
    sums = run(kernel.moments, luma=luma, chroma=chroma, tolerance=_TOLERANCE, shrink=2, **own)
    sums = [planes.blur(each, width / cell / 4, workers) for each in sums]
    named: dict[str, Any] = dict(zip(("weight", "luma", "squares"), sums, strict=False))
    surface = run(kernel.surface, **named, chroma=sums[3:5], products=sums[5:], ridge=_RIDGE)
    radius = math.ceil(width / cell / 2) + 1
    lightest, darkest = (f(luma, radius, workers) for f in (planes.maximum, planes.minimum))
    (edge,) = run(kernel.edge, lightest=lightest, darkest=darkest, limits=_EDGE, out=[luma])
    inner, outer = (
        np.cos(np.radians([max(_span(each) / 2 + side, 0) for each in fringes]))
        for side in (-_SOFT, _SOFT)
    )
    run(
        kernel.fringe,
        luma=values[0],
        chroma=values[1:],
        offset=surface[:2],
        slope=surface[2:],
        edge=edge,
        broad=own["broad"],
        hue_x=_padded([x for x, _ in hues]),
        hue_y=_padded([y for _, y in hues]),
        least_cosine=_padded(outer.tolist()),
        softness=_padded((1 / (inner - outer)).tolist()),
        amount=_padded([each.amount for each in fringes]),
        out=list(values[1:]),
    )


def _spans(length: int, margin: int) -> list[tuple[int, int, int, int]]:
    """Return where each block starts and stops with its margins, and then without them."""
    count = 1 if length <= _BLOCK else math.ceil(length / (_BLOCK - 2 * margin - ALIGN))
    step, end = ALIGN * math.ceil(length / count / ALIGN), ALIGN * math.ceil(length / ALIGN)
    return [
        (max(at - margin, 0), min(at + step + margin, end), at, min(at + step, length))
        for at in range(0, length, step)
    ]


def remove(
    fringes: Sequence[Fringe],
    bounds: tuple[float, float] | None,
    tile: Tile,
    out: Array,
    workers: int,
) -> None:
    """Store a tile without these fringes. It must start on the grid of `ALIGN`."""
    kernel, frame, white = dispatch(_defringe_cy), tile.pixels, tile.data_range
    down, across = (_spans(length, reach_of(fringes)) for length in frame.shape[:2])
    memory = np.empty(3 * math.prod(max(b - a for a, b, *_ in x) for x in (down, across)), "f4")
    for top, bottom, first_row, last_row in down:
        for left, right, first_col, last_col in across:
            shape = 3, bottom - top, right - left
            values = memory[: math.prod(shape)].reshape(shape)
            kernel.read(frame, (top, left), values, white, workers)
            _find(values, fringes, workers)
            part = values[1:, first_row - top : last_row - top, first_col - left : last_col - left]
            kernel.subtract(frame, out, (first_row, first_col), part, bounds, white, workers)
