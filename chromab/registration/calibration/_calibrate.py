"""Calibrate each channel against the reference, and decide whether to trust the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.blas import one_blas_thread
from ..._shared.geometry import grid_over, middle_of, radius_of
from ..._shared.images import Array
from ..._shared.progress import steps
from ..._shared.tiles import Shape, Tile
from ...lens import ChannelModel, LensModel
from ...lens.internal import field_of
from ._beads import from_spots
from ._channel import Channel, read_channel
from ._depth import from_planes
from ._matching import MIN_PAIRS, AmbiguousGridError
from ._selection import Choice, Evidence, choose_field
from ._spots import Spots, find_spots
from ._texture import from_texture

_MAX_UNCERTAINTY = 0.13  # px or planes; twice this is still well under the 0.3 that would mislead
_MAX_UNEXPLAINED = 0.24  # px; more scatter than noise causes may be a bend between the spots
_COPY = 0.1  # of the scatter that noise must cause
_EXACT = 1e-4
_MIN_PLANES = 3
_GRID = 25


def _without_zeros(terms: Array) -> Array:
    used = np.flatnonzero(np.any(np.abs(terms) > 1e-9, axis=0))
    return terms[:, : used[-1] + 1 if len(used) else 0]


def _as_model(choice: Choice, shape: Shape) -> ChannelModel:
    linear, bends = (
        choice.terms[:, [1, 2, 0]] / (radius_of(shape), radius_of(shape), 1),
        choice.terms.copy(),
    )
    bends[:, :3] = 0
    bends = _without_zeros(bends)
    return ChannelModel(
        center=middle_of(shape),
        affine=tuple(linear),
        polynomial=tuple(bends) if bends.size else (),
        residual=choice.residual,
        uncertainty=choice.uncertainty,
        residual_map=tuple(choice.residual_map),
        trusted=choice.uncertainty < _MAX_UNCERTAINTY and choice.unexplained < _MAX_UNEXPLAINED,
    )


def _is_turned_copy(model: ChannelModel, evidence: Evidence) -> bool:
    """Two exposures differ by their noise. A channel that was flipped into another does not."""
    noise, slopes = np.sqrt(np.median(evidence.variances)), np.array(model.affine)[:, :2]
    by_whole_pixels = np.abs(slopes - np.rint(slopes)).max() < _EXACT and np.rint(slopes).any()
    return bool(by_whole_pixels and (model.residual or 0) < _COPY * noise)


def _untrusted(model: ChannelModel) -> ChannelModel:
    """Keep what the fit showed, and move nothing."""
    return ChannelModel(
        residual=model.residual,
        z_residual=model.z_residual,
        uncertainty=model.uncertainty,
        residual_map=model.residual_map,
        trusted=False,
    )


@dataclass
class _Pair:
    """The reference and one other channel."""

    ours: Sequence[Channel]
    theirs: Sequence[Channel]
    shape: Shape
    workers: int

    def _seen_by_both(self, evidence: Evidence) -> Array:
        """Return places all over the part of the field that a correction will matter in."""
        grid = grid_over(self.shape, _GRID)
        if self.ours[0].projection.shape != self.shape:
            return grid
        rows = np.column_stack([evidence.coords, np.ones(len(evidence.coords))])
        design = (evidence.directions[:, :, None] * rows[:, None]).reshape(len(rows), -1)
        affine = np.linalg.lstsq(design, evidence.values)[0].reshape(2, 3)
        seen = np.any([tile.shows(grid) for tile in self.ours], axis=0)
        seen &= np.any(
            [t.shows(grid + grid @ affine[:, :2].T + affine[:, 2]) for t in self.theirs], 0
        )
        return grid[seen] if seen.any() else grid

    def _fitted(self, lateral: Evidence, axial: Evidence | None) -> ChannelModel:
        if len(lateral.values) < 2 * MIN_PAIRS:
            return ChannelModel(trusted=False)
        wanted = self._seen_by_both(lateral)
        model = _as_model(choose_field(lateral, self.shape, wanted), self.shape)
        if _is_turned_copy(model, lateral):
            return replace(model, trusted=False)
        if len(self.ours[0].volume) < _MIN_PLANES or not model.trusted:
            return model
        field = field_of(LensModel(self.shape, {0: model}), 0)
        if (axial := axial or from_planes(self.ours, self.theirs, field, self.workers)) is None:
            return replace(model, trusted=False)
        choice = choose_field(axial, self.shape, wanted)
        return replace(
            model,
            z_shift=tuple(_without_zeros(choice.terms)[0]),
            z_residual=choice.residual,
            trusted=choice.uncertainty < _MAX_UNCERTAINTY,
        )

    def calibrate(self, spots: Spots) -> ChannelModel:
        try:
            evidence = from_spots(spots, find_spots(self.theirs, self.workers))
        except AmbiguousGridError:  # blocks would be as wrong about a regular grid
            return ChannelModel(trusted=False)
        model = self._fitted(*evidence) if evidence else ChannelModel(trusted=False)
        if model.trusted:
            return model
        if evidence and _is_turned_copy(model, evidence[0]):
            return _untrusted(model)
        for blocks in from_texture(self.ours, self.theirs, self.shape, self.workers):
            other = self._fitted(blocks, None)
            if other.trusted:
                return other
            model = other if model.uncertainty is None else model
        return _untrusted(model)


def _is_constant(tiles: Sequence[Channel]) -> bool:
    return all(tile.volume.min() == tile.volume.max() for tile in tiles)


@one_blas_thread()
def calibrate(
    tiles: Sequence[Tile], shape: Shape, reference: int, srgb: bool, workers: int
) -> LensModel:
    """Measure tiles of (plane, row, column, channel)."""
    ours = [read_channel(tile, reference, srgb, workers) for tile in tiles]
    spots, models = find_spots(ours, workers), {}
    others = sorted(set(range(tiles[0].pixels.shape[-1])) - {reference})
    for index in steps("Channels", others, len(others)):
        theirs = [read_channel(tile, index, srgb, workers) for tile in tiles]
        if _is_constant(ours) or not _is_constant(theirs):  # as alpha is, or an unused channel
            models[index] = _Pair(ours, theirs, shape, workers).calibrate(spots)
    return LensModel(shape, models, reference=reference, calibration=True)
