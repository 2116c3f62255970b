"""Run the learned stage's network. tools/training defines it, and makes its weights."""

import functools
from importlib import resources

import numpy as np

from .._shared import planes
from .._shared.cpu import dispatch
from .._shared.images import Array
from . import _network_cy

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
        weight = np.einsum("pr,oirc->oipc", _TO_POINTS, weight)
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
        values = dispatch(_network_cy).convolve(values, *_layers()[name], rectify, workers)
    return values


def _join(fine: Array, coarse: Array, workers: int) -> Array:
    for first in range(0, len(fine), _JOINED):
        own, others = (list(each[first : first + _JOINED]) for each in (fine, coarse))
        planes.evaluate(dispatch(_network_cy).join, own + others, workers, out=own)
    return fine


def encode(halves: list[Array], workers: int) -> list[Array]:
    """Return features at three sizes, from luma, chroma, and the chroma before any stage."""
    values = np.empty((6, *halves[0].shape), np.float32)
    planes.evaluate(dispatch(_network_cy).inputs, halves, workers, out=list(values))
    fine = _run(values, "fine", workers)
    del values
    middle = _run(fine, "down middle", workers)
    return [fine, middle, _run(middle, "deep0 deep1 deep2 deep3", workers)]


def evidence(features: list[Array], workers: int) -> tuple[Array, Array]:
    """Return the log odds of a fringe in each cell of 16 px, and the logarithm of their weight."""
    odds, weights, *_ = _run(features[-1], "evidence", workers, False)
    return odds, weights


def decode(features: list[Array], halves: list[Array], workers: int) -> list[Array]:
    """Return the fringe in R - G and B - G. This uses `features` up."""
    values = features.pop()
    for size in ("middle", "fine"):
        values = _join(features.pop(), _run(values, f"up_{size}", workers, False), workers)
        values = _run(values, f"mix_{size}", workers)
    values = _run(values, "fringe", workers, False)
    terms = np.empty((4, *halves[0].shape), np.float32)
    for row, col in np.ndindex(2, 2):
        terms[:, row::2, col::2] = values[2 * row + col :: 4]
    return planes.evaluate(dispatch(_network_cy).fringe, [*terms, *halves[1:]], workers)
