"""Calibrate each channel against the reference, and decide whether to trust the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.blas import one_blas_thread
from ..._shared.geometry import grid_over
from ..._shared.images import Array
from ..._shared.progress import steps
from ..._shared.tiles import Shape, Tile
from ...lens import ChannelModel, LensModel
from ...lens.internal import field_of
from .._evidence import Evidence, Fit, Function, Request
from .._fields import solve, without_zeros
from .._selection import choose_field
from ._beads import from_spots
from ._channel import Channel, read_channel
from ._depth import from_planes
from ._matching import FEWEST_PAIRS, MIN_PAIRS, AmbiguousGridError
from ._spots import Spots, find_spots
from ._texture import from_texture

_MAX_UNCERTAINTY = 0.13  # px or planes; twice this is still well under the 0.3 that would mislead
_MAX_UNEXPLAINED = 0.24  # px; more scatter than noise causes may be a bend between the spots
_COPY = 0.1  # of the scatter that noise must cause
_EXACT = 1e-4
_MIN_PLANES = 3
_GRID = 25


def _is_turned_copy(model: ChannelModel, evidence: Evidence) -> bool:
    """Two exposures differ by their noise. A channel that was flipped into another does not."""
    noise, slopes = np.sqrt(np.median(evidence.variances)), np.array(model.affine)[:, :2]
    by_whole_pixels = np.abs(slopes - np.rint(slopes)).max() < _EXACT and np.rint(slopes).any()
    return bool(by_whole_pixels and (model.residual or 0) < _COPY * noise)


def fit_evidence(lateral: Evidence, shape: Shape) -> Fit:
    """Fit shifts within the plane, and judge the fit where they cover the frame."""
    if (count := len(lateral.values)) < 2 * FEWEST_PAIRS:
        return Fit(evidence=lateral, used=np.zeros(count, bool))
    solution = solve(lateral, shape, None)
    model = solution.model(places := lateral.coords[solution.used], shape)
    uncertainty = _rms_where_covered(solution.error, model, places, shape)
    trusted = uncertainty < _MAX_UNCERTAINTY and solution.unexplained < _MAX_UNEXPLAINED
    return Fit(
        replace(model, uncertainty=uncertainty, trusted=trusted), solution.evidence, solution.used
    )


def _rms_where_covered(error: Function, model: ChannelModel, places: Array, shape: Shape) -> float:
    grid = grid_over(shape, _GRID)
    inside = grid[LensModel(shape, {0: model}).covers(0, grid)]
    return float(np.sqrt(np.mean(error(inside if len(inside) > _GRID else places) ** 2)))


def with_depth(fit: Fit, axial: Evidence | None, shape: Shape) -> Fit:
    """Add the shift along Z."""
    if axial is None:
        return fit.distrusted()
    choice = choose_field(axial, shape, "translation" if len(axial.values) < MIN_PAIRS else None)
    error = _rms_where_covered(choice.error, fit.model, axial.coords, shape)
    model = replace(
        fit.model,
        z_shift=tuple(without_zeros(choice.terms)[0]),
        z_residual=choice.residual,
        trusted=fit.model.trusted and error < _MAX_UNCERTAINTY,
    )
    return fit._replace(model=model, axial=axial)


@dataclass
class _Pair:
    """The reference and one other channel."""

    ours: Sequence[Channel]
    theirs: Sequence[Channel]
    request: Request

    def _fitted(self, lateral: Evidence, axial: Evidence | None) -> Fit:
        fit = fit_evidence(lateral, shape := self.request.shape)
        if fit.model.trusted and _is_turned_copy(fit.model, lateral):
            return fit.distrusted()
        if len(self.ours[0].volume) < _MIN_PLANES or not fit.model.trusted:
            return fit
        field = field_of(LensModel(shape, {0: fit.model}), 0)
        axial = axial or from_planes(self.ours, self.theirs, field, self.request.workers)
        return with_depth(fit, axial, shape)

    def calibrate(self, spots: Spots) -> Fit:
        try:
            evidence = from_spots(spots, find_spots(self.theirs, self.request.workers))
        except AmbiguousGridError:  # blocks would be as wrong about a regular grid
            return Fit()
        fit = self._fitted(*evidence)._replace(of_spots=True) if evidence else Fit()
        few = len(fit.used) < 2 * MIN_PAIRS  # a texture may then say more
        if evidence and (
            (fit.model.trusted and not few) or _is_turned_copy(fit.model, evidence[0])
        ):
            return fit
        for blocks in from_texture(self.ours, self.theirs, self.request):
            other = self._fitted(blocks, None) if len(blocks.values) >= 2 * MIN_PAIRS else Fit()
            if other.model.trusted:
                return other
            fit = other if fit.model.uncertainty is None else fit
        return fit


def _is_constant(tiles: Sequence[Channel]) -> bool:
    return all(tile.volume.min() == tile.volume.max() for tile in tiles)


@one_blas_thread()
def calibrate(tiles: Sequence[Tile], request: Request) -> dict[int, Fit]:
    """Measure tiles of (plane, row, column, channel)."""
    reference, srgb, workers = request.reference, request.srgb, request.workers
    ours = [read_channel(tile, reference, srgb, workers) for tile in tiles]
    spots, fits = find_spots(ours, workers), {}
    spots = spots.take(request.allows(spots.coords))
    others = sorted(set(range(tiles[0].pixels.shape[-1])) - {reference})
    for index in steps("Channels", others, len(others)):
        theirs = [read_channel(tile, index, srgb, workers) for tile in tiles]
        if _is_constant(ours) or not _is_constant(theirs):  # as alpha is, or an unused channel
            fits[index] = _Pair(ours, theirs, request).calibrate(spots)
    return fits
