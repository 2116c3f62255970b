"""Run the learned stage's network. tools/training defines it, and makes its weights."""

import functools
from collections.abc import Callable
from importlib import resources

import numpy as np

from ..._kernels import _layers_cy, planes
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import evaluate
from ..._kernels.memory import empty
from ..._shared.images import Array

_GROUP = 4  # output channels that the kernel computes together
_JOINED = 8  # channels that its formula `join` takes
_REGION = 3.0  # cells of 16 px; the sigma over which votes are pooled
_MAX_VOTE, _PRIOR = 4.0, 0.1  # as in training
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
def _layers() -> dict[str, tuple[Array, Array]]:
    with (resources.files(__package__) / "_network.npz").open("rb") as file, np.load(file) as saved:
        names = {key.partition(".")[0] for key in saved}
        return {
            name: (_pack(saved[f"{name}.weight"]), saved[f"{name}.bias"].astype(np.float32))
            for name in names
        }


def _run(values: Array, names: str, workers: int, rectify: bool = True) -> Array:
    for name in names.split():
        values = dispatch(_layers_cy).convolve(values, *_layers()[name], rectify, workers)
    return values


def _join(skip: Array, control: Array, workers: int) -> Array:
    """Let coarser features scale and shift finer ones."""
    result = skip if skip.flags.c_contiguous else empty(skip.shape)
    groups = (np.split(x, len(skip) // _JOINED) for x in (result, skip, *np.split(control, 2)))
    for out, own, gain, shift in zip(*groups, strict=True):
        evaluate(dispatch(_layers_cy).join, workers, skip=own, gain=gain, shift=shift, out=out)
    return result


def _pooled(votes: Array, workers: int) -> Array:
    """Return each region's means. A cell's first vote says how much its others count."""
    weight = np.minimum(votes[0] ** 2, _MAX_VOTE**2)
    votes[0] = 1
    sums = np.pad(votes * weight, ((0, 0), (1, 1), (1, 1)))  # so that zeros repeat
    sums = planes.blur(sums, _REGION, workers)[:, 1:-1, 1:-1]
    return np.asarray(sums / (sums[0] + np.float32(_PRIOR)))


def encode(inputs: Array, correlations: Array, workers: int) -> list[Array]:
    """Return features at a quarter, an eighth and a sixteenth of the size, and each region's."""
    fine = _run(inputs, "fine", workers)
    middle = _run(fine, "down middle", workers)
    deep = _run(middle, "deep0", workers, False)
    deep += _run(correlations, "correlations", workers, False)
    deep = _run(np.maximum(deep, 0, out=deep), "deep1 deep2", workers)
    means = _pooled(_run(deep, "votes", workers, False), workers)
    return [fine, middle, deep, _run(means, "region", workers)]


def evidence(features: list[Array], workers: int) -> Array:
    """Return, for each cell, the logarithm of the odds that its region has a fringe."""
    return np.asarray(_run(features[-1], "evidence", workers, False)[0])


def decode(features: list[Array], cut: Callable[[Array], Array], workers: int) -> Array:
    """Return the terms of the fringe at a quarter of the size, in the part that `cut` keeps.

    This uses `features` up.
    """
    control = _run(features.pop(), "up_deep", workers, False)
    values = _run(_join(features.pop(), control, workers), "mix_deep", workers)
    control = cut(_run(values, "up_middle", workers, False))
    values = _run(_join(cut(features.pop()), control, workers), "mix_middle", workers)
    values = _join(cut(features.pop()), _run(values, "up_fine", workers, False), workers)
    del control
    values = _run(values, "mix_fine", workers)
    return _run(values, "terms", workers, False)
