"""Run the layers of a small convolutional network, from weights that PyTorch has trained."""

import functools
from importlib import resources

import numpy as np

from . import Array, _layers_cy
from .blas import one_blas_thread
from .cpu import dispatch
from .memory import empty

_GROUP = 16  # output channels that the kernel computes together
# Takes a filter's three rows, or columns, to the six points of Winograd's F(4, 3).
_TO_POINTS = np.array([(6, 0, 0), (-4, -4, -4), (-4, 4, -4), (1, 2, 4), (1, -2, 4), (0, 0, 24)])


def _pack(weight: Array, bias: Array) -> tuple[Array, Array, int]:
    """Go from PyTorch's (output, input, row, column) to groups. The last two may overlap."""
    outputs, inputs, side, _ = weight.shape
    spare = 0, max(-outputs % (_GROUP // 2), _GROUP - outputs)
    weight = np.pad(weight.astype(np.float32), [spare, (0, 0), (0, 0), (0, 0)])
    starts = np.minimum(range(0, len(weight), _GROUP), len(weight) - _GROUP)
    weight = (
        weight[np.add.outer(starts, np.arange(_GROUP))]
        .reshape(-1, _GROUP, inputs, side**2)
        .transpose(0, 3, 2, 1)
    )
    weight = weight.reshape(len(weight), 9 if side == 3 else 1, -1)
    if side == 3:
        weight = (np.kron(_TO_POINTS, _TO_POINTS) / 24**2).astype(np.float32) @ weight
    weight = np.ascontiguousarray(weight.reshape(*weight.shape[:2], -1, _GROUP))
    return weight, np.pad(bias.astype(np.float32), spare), outputs


@functools.cache
@one_blas_thread()
def _load(package: str, file: str) -> dict[str, tuple[Array, Array, int]]:
    with resources.files(package).joinpath(file).open("rb") as stream, np.load(stream) as saved:
        names = {key.partition(".")[0] for key in saved}
        return {name: _pack(saved[f"{name}.weight"], saved[f"{name}.bias"]) for name in names}


def _tensor(channels: int, rows: int, cols: int) -> Array:
    return empty((rows, cols, channels)).transpose(2, 0, 1)


class Layers:
    """The layers in one of a package's files of weights.

    Tensors are indexed as (channel, row, column), but a pixel's channels lie together in memory.
    """

    def __init__(self, package: str, file: str, workers: int) -> None:
        self._weights, self.workers = _load(package, file), workers

    def tensor(self, planes: Array) -> Array:
        """Return planes as a tensor."""
        tensor = _tensor(*planes.shape)
        dispatch(_layers_cy).rearrange(planes, tensor, True, self.workers)
        return tensor

    def planes(self, tensor: Array, step: int = 1) -> Array:
        """Undo `tensor`. A `step` of 2 acts as PyTorch's `pixel_shuffle`."""
        planes = empty((len(tensor) // step**2, *(n * step for n in tensor.shape[1:])))
        dispatch(_layers_cy).rearrange(planes, tensor, False, self.workers)
        return planes

    def run(self, values: Array, names: str, rectify: bool = True) -> Array:
        """Pass a tensor through some layers, whose names are parted by spaces."""
        for name in names.split():
            weight, bias, outputs = self._weights[name]
            step = 1 if weight.shape[2] == len(values) else 2
            out = _tensor(len(bias), *(n // step for n in values.shape[1:]))
            dispatch(_layers_cy).convolve(values, out, weight, bias, rectify, self.workers)
            values = out[:outputs]
        return values

    def join(self, skip: Array, control: Array) -> Array:
        """Let coarser features scale and shift finer ones, in place."""
        dispatch(_layers_cy).join(skip, control, self.workers)
        return skip
