"""The linear filter that gives one channel the spread that all channels are to share."""

import functools
import reprlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._kernels.cpu import dispatch
from .._kernels.memory import empty
from .._shared.images import Array
from .._shared.tiles import Area, Shape, shape_of
from . import _blur_cy
from ._channel_model import settle

CELL = 32  # px of the squares that share a kernel, as in the kernel
MAX_REACH, MAX_KERNELS, MAX_KNOTS = 16, 16, 16  # px or planes; in a basis; along a side
_FLAT = 1e-3  # by which a filter's sum may miss, as a file rounds it


def _checked(name: str, values: Any, limits: tuple[int, ...]) -> Array:
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    fits = array.ndim == len(limits) and np.all(np.less_equal(array.shape, limits)) and array.size
    if not (fits and array.dtype.kind in "iuf" and np.all(np.abs(array) < 1e3)):
        raise ValueError(
            f"{name} must be numbers in a shape of up to {limits}, but got {reprlib.repr(values)}."
        )
    return array.astype(float)


def _frozen(array: Array) -> Any:
    return tuple(array.tolist()) if array.ndim == 1 else tuple(map(_frozen, array))


@dataclass(frozen=True, repr=False)
class BlurFilter:
    """The filter that evens out one channel's blur, as astronomers match point spreads [1]_.

    The kernel at a place is a unit impulse plus a weighted sum of `basis`. The result there is
    the sum of its products with the pixels round that place. By default it changes nothing.

    Parameters
    ----------
    basis : array_like of shape (K, S, S), optional
        Up to 16 kernels with an odd side of up to 33 px. Each sums to 0, so a flat area stays.
    weights : array_like of shape (I, J, K), optional
        Their weights at the middles of I by J equal parts of the frame. They are interpolated and
        extrapolated linearly, and are constant within squares of 32 px.
    along_z : sequence of float, optional
        A kernel of up to 33 planes, which sums to 1.

    References
    ----------
    .. [1] C. Alard, "Image subtraction using a space-varying kernel", Astronomy and Astrophysics
           Supplement Series 144, 2000. :DOI:`10.1051/aas:2000214`

    Examples
    --------
    >>> from chromab import BlurFilter
    >>> BlurFilter(along_z=(0.25, 0.5, 0.25))
    <BlurFilter of 1 px and 3 plane(s)>
    """

    basis: Any = (((0.0,),),)
    weights: Any = (((0.0,),),)
    along_z: Any = (1.0,)

    def __post_init__(self) -> None:
        side = 2 * MAX_REACH + 1
        basis = _checked("basis", self.basis, (MAX_KERNELS, side, side))
        weights = _checked("weights", self.weights, (MAX_KNOTS, MAX_KNOTS, MAX_KERNELS))
        along_z, (count, rows, cols) = _checked("along_z", self.along_z, (side,)), basis.shape
        if rows != cols or not rows * len(along_z) % 2 or weights.shape[2] != count:
            raise ValueError("a blur's kernels need odd, equal sides, and a weight for each.")
        if max(np.abs(basis.sum(axis=(1, 2))).max(), abs(along_z.sum() - 1)) > _FLAT:
            raise ValueError("each kernel of a blur's basis must sum to 0, and along_z to 1.")
        settle(self, basis=_frozen(basis), weights=_frozen(weights), along_z=_frozen(along_z))

    def __repr__(self) -> str:
        return f"<BlurFilter of {len(self.basis[0])} px and {len(self.along_z)} plane(s)>"

    @functools.cached_property
    def _arrays(self) -> tuple[Array, Array]:
        basis = np.array(self.basis)
        return np.float32(basis - basis.mean(axis=(1, 2), keepdims=True)), np.array(self.weights)  # type: ignore[return-value]


def reach_of_blur(own: BlurFilter) -> int:
    """Return how far it reads within the plane."""
    return len(own.basis[0]) // 2


def filtered(plane: Array, own: BlurFilter, area: Area, shape: Shape, workers: int) -> Array:
    """Return an area of whole cells in a frame of `shape`. `plane` holds it with a margin."""
    basis, weights = own._arrays
    for axis, (part, length) in enumerate(zip(area, shape, strict=True)):
        count, middles = weights.shape[axis], np.arange(part.start + CELL / 2, part.stop, CELL)
        places = middles.clip(0, length) / length * count - 0.5
        first = places.astype(int).clip(0, max(count - 2, 0))
        before, after = (weights.take(first + k, axis, mode="clip") for k in (0, 1))
        weights = before + (after - before) * (places - first).reshape(-1, *[1] * (2 - axis))
    out, weights = empty(shape_of(area)), np.ascontiguousarray(weights, np.float32)
    dispatch(_blur_cy).correlate(plane, basis, weights, out, workers)
    return out


def stretched_along_z(own: BlurFilter, ratio: float) -> BlurFilter:
    """Return it for a volume that has `ratio` planes in place of each."""
    if ratio == 1 or len(own.along_z) == 1:
        return own
    reach, waves = len(own.along_z) // 2, (2 * np.pi * np.fft.rfftfreq(256) * ratio)
    gains = np.exp(-1j * np.outer(waves.clip(-np.pi, np.pi), np.arange(-reach, reach + 1)))
    reach = min(int(np.ceil(reach * abs(ratio))) + bool(ratio), MAX_REACH)
    taps = np.fft.irfft(gains @ own.along_z)[np.arange(-reach, reach + 1)]
    return replace(own, along_z=taps / taps.sum())
