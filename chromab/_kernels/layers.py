"""Run the layers of a small convolutional network, from weights that PyTorch has trained."""

import functools
from importlib import resources

import numpy as np

from . import Array, _layers_cy
from .cpu import dispatch
from .formulas import evaluate
from .memory import empty

_GROUP = 4  # output channels that the kernel computes together
_JOINED = 8  # channels that its formula `join` takes
# Takes a filter's three rows to the six points of Winograd's F(4, 3).
_TO_POINTS = (
    np.array([(6, 0, 0), (-4, -4, -4), (-4, 4, -4), (1, 2, 4), (1, -2, 4), (0, 0, 24)]) / 24
)


def _pack(weight: Array) -> Array:
    """Go from PyTorch's (output, input, row, column) to the kernel's order."""
    weight = weight.astype(float)
    if weight.shape[-1] == 3:
        weight = np.moveaxis(np.tensordot(_TO_POINTS, weight, (1, 2)), 0, 2)
    else:
        weight = weight.reshape(len(weight), -1, 1, 1)
    grouped = weight.reshape(-1, _GROUP, *weight.shape[1:])
    return np.ascontiguousarray(grouped.transpose(0, 3, 4, 2, 1), np.float32)


@functools.cache
def _load(package: str, file: str) -> dict[str, tuple[Array, Array]]:
    with resources.files(package).joinpath(file).open("rb") as stream, np.load(stream) as saved:
        return {
            name: (_pack(saved[f"{name}.weight"]), saved[f"{name}.bias"].astype(np.float32))
            for name in {key.partition(".")[0] for key in saved}
        }


class Layers:
    """The layers in one of a package's files of weights. Tensors are (channel, row, column)."""

    def __init__(self, package: str, file: str, workers: int) -> None:
        self._weights, self.workers = _load(package, file), workers

    def run(self, values: Array, names: str, rectify: bool = True) -> Array:
        """Pass a tensor through some layers, whose names are parted by spaces."""
        for name in names.split():
            weight, bias = self._weights[name]
            values = dispatch(_layers_cy).convolve(values, weight, bias, rectify, self.workers)
        return values

    def join(self, skip: Array, control: Array) -> Array:
        """Let coarser features scale and shift finer ones, which this uses up."""
        result, formula = (
            skip if skip.flags.c_contiguous else empty(skip.shape),
            dispatch(_layers_cy).join,
        )
        groups = (np.split(x, len(skip) // _JOINED) for x in (result, skip, *np.split(control, 2)))
        for out, own, gain, shift in zip(*groups, strict=True):
            evaluate(formula, self.workers, skip=own, gain=gain, shift=shift, out=out)
        return result


def interleave(values: Array) -> Array:
    """Make each four channels into one of twice the size, as PyTorch's `pixel_shuffle` does."""
    return np.asarray(dispatch(_layers_cy).interleave(values))
