"""Run a Cython function of one vector of pixels over whole planes; see formula.pxd."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import Array, _formula_cy
from .cpu import dispatch
from .memory import empty

# A plane, with the rows down and columns across of the neighbour to read.
Neighbour = tuple[Array, int, int]
Value = Array | Neighbour | float
Input = Value | Sequence[Value]


class Formula(NamedTuple):
    """A function's address, the length of each of its inputs by name, and its count of outputs."""

    function: int
    inputs: dict[str, int]
    outputs: int

    @classmethod
    def of(cls, function: int, members: str, outputs: int) -> "Formula":
        """Take the inputs from the members of the function's struct."""
        found = re.findall(r"(\w+)(?:\[(\d+)\])?", members)
        return cls(function, {name: int(length or 1) for name, length in found}, outputs)


def neighbours(plane: Array, step: int = 1) -> list[Neighbour]:
    """Return the inputs that read a plane below, above, to the right and to the left."""
    return [(plane, step, 0), (plane, -step, 0), (plane, 0, step), (plane, 0, -step)]


def evaluate(
    formula: Formula,
    workers: int,
    *,
    shape: tuple[int, ...] | None = None,
    shrink: int = 1,
    out: Sequence[Array] | None = None,
    **inputs: Input,
) -> list[Array]:
    """Return what a formula gives at each pixel of `shape`, by default that of the largest input.

    Planes that are smaller by a power of two are enlarged bilinearly, and a single row or column
    is repeated. Outputs are averaged over squares of `shrink` pixels. A plane of `out` may be an
    input too, unless its neighbours are read.
    """
    assert inputs.keys() == formula.inputs.keys()
    values: list[Neighbour | float] = []
    for name, length in formula.inputs.items():
        group: Any = inputs[name] if length > 1 else [inputs[name]]
        assert len(group) == length, name
        values += [(each, 0, 0) if isinstance(each, np.ndarray) else each for each in group]
    if shape is None:
        shapes = [each[0].shape for each in values if isinstance(each, tuple)]
        shape = tuple(map(max, zip(*shapes, strict=True)))
    if out is None:
        small = shape[0] // shrink, shape[1] // shrink
        out = [empty(small) for _ in range(formula.outputs)]
    assert len(out) == formula.outputs
    dispatch(_formula_cy).evaluate(formula.function, values, out, shape, shrink, workers)
    return list(out)
