"""Run a Cython function of one vector of pixels over whole planes; see formula.pxd."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from . import Array, _formula_cy
from .cpu import dispatch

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
    values: list[Value] = []
    for name, length in formula.inputs.items():
        group: Any = inputs[name] if length > 1 else [inputs[name]]
        assert len(group) == length, name
        values.extend(group)
    kernel = dispatch(_formula_cy).evaluate
    return list(kernel(formula.function, values, formula.outputs, out, shape, shrink, workers))
