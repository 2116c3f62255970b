"""Measure a frame stage by stage, and apply what was found to any part of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._shared.images import Array
from .._shared.tiles import Tile as Window
from ..lens._estimate import estimate_tiles
from ..lens._field import Shape, grid_over, rms_length
from ..lens._model import LensModel, field_of
from ..lens._remap import remap
from ..lens._restore import reach_of
from . import _axial, _camera, _purple, _residue
from ._region import Region

MIN_SHIFT = 0.2  # px, as RMS over the frame; less is not worth resampling for
_SPREAD, _BRIGHT = 6, 3  # windows


@dataclass(frozen=True)
class Options:
    """The user's choices."""

    model: LensModel | None
    srgb: bool
    lateral: bool
    axial: bool
    residue: bool
    purple: bool


@dataclass
class Plan:
    """What was found in a frame."""

    srgb: bool
    subsampling: _camera.Subsampling = (False, False)
    unmix: bool = False
    model: LensModel | None = None
    shifted: tuple[int, ...] = ()
    defocus: dict[int, _axial.Defocus] = field(default_factory=dict)
    mixed: bool = False
    residue: _residue.Residue | None = None
    halo: _purple.Halo | None = None

    @property
    def acts(self) -> bool:
        """Whether any stage acts."""
        return bool(self.shifted or self.halo or self.defocus)

    @property
    def reach(self) -> int:
        """How far the correction of a pixel looks."""
        return (
            2 * _camera.REACH
            + (reach_of(self.model) if self.model else 0)
            + (_axial.REACH if self.defocus else 0)
            + (_residue.REACH if self.mixed else 0)
            + (self.halo.reach if self.halo else 0)
        )


def _realign(region: Region, plan: Plan) -> None:
    if any(plan.subsampling):
        _camera.undo_camera(region, plan.subsampling, plan.unmix)
    else:
        region.load()
    if plan.model is None:
        return
    for channel in plan.shifted:
        region.light[channel] = remap(
            region.light[channel],
            field_of(plan.model, channel),
            region.workers,
            order="lanczos",
            origin=region.window.origin,
        )


def _refocus(region: Region, plan: Plan, cells: Array | None) -> None:
    for channel, defocus in plan.defocus.items():
        cells = _axial.mismatches(region) if cells is None else cells
        _axial.refocus(region, channel, cells[channel // 2], defocus)
    if any(plan.subsampling):
        _camera.redo_camera(region, plan.subsampling, plan.unmix)


def _find_shifts(regions: Sequence[Region], shape: Shape, options: Options, plan: Plan) -> None:
    if options.model:
        plan.model = options.model
        plan.shifted = tuple(c for c in options.model.channels if field_of(options.model, c).moves)
        return
    windows = [
        _camera.sensor_window(region, plan.subsampling)
        if plan.unmix
        else replace(region.window, pixels=region.window.pixels[..., :3])
        for region in regions
    ]
    plan.model = model = estimate_tiles(windows, shape, 1, False, regions[0].workers)
    sizes = {c: rms_length(model.displacement(c, grid_over(shape))) for c in model.channels}
    plan.shifted = tuple(
        c
        for c, size in sizes.items()
        if size > max(MIN_SHIFT, 3 * (model.channels[c].uncertainty or 0))
    )


def _fewer(regions: list[Region]) -> list[Region]:
    """Return the regions that the other stages need: a spread, and those with most highlights."""
    if len(regions) <= _SPREAD + _BRIGHT:
        return regions
    spread = np.linspace(0, len(regions) - 1, _SPREAD).round().astype(int).tolist()
    others = sorted(set(range(len(regions))) - set(spread))
    others.sort(key=lambda i: -_purple.highlight_outline(regions[i]))
    return [regions[i] for i in sorted(spread + others[:_BRIGHT])]


def measure(
    windows: Sequence[Window], shape: Shape, options: Options, workers: int
) -> tuple[Plan, list[Region]]:
    """Return the plan for a frame, and those of its windows that were corrected on the way.

    Each stage is measured on what the stages before it leave.
    """
    regions = [Region(window, options.srgb, workers) for window in windows]
    plan = Plan(options.srgb)
    if options.residue and (options.lateral or options.axial):
        plan.subsampling = _camera.find_subsampling(regions, workers)
        plan.unmix = any(plan.subsampling) and not options.model
    if options.lateral:
        _find_shifts(regions, shape, options, plan)
    regions = _fewer(regions)
    for region in regions:
        _realign(region, plan)
    if options.purple and (halo := _purple.find_halo(regions, workers)):
        plan.halo = halo
        for region in regions:
            _purple.remove_halo(region, halo)
    cells = [_axial.mismatches(region) if options.axial else None for region in regions]
    for channel in (0, 2) if options.axial else ():
        if found := _axial.find_defocus([each[channel // 2] for each in cells if each is not None]):
            plan.defocus[channel] = found
    if plan.acts:
        for region, own in zip(regions, cells, strict=True):
            _refocus(region, plan, own)
    del cells
    if options.residue and plan.model and plan.shifted:
        plan.residue = _residue.find_residue(regions, plan.model, workers)
        plan.mixed = bool(plan.residue) or any(plan.subsampling)
        for region in regions if plan.mixed else ():
            _residue.remove_residue(region, plan.model, plan.residue)
    return plan, regions


def store(region: Region, plan: Plan, out: Array) -> None:
    """Store a corrected region."""
    if plan.acts:
        region.write(out)
    else:
        out[...] = region.window.pixels


def apply(window: Window, plan: Plan, out: Array, workers: int) -> None:
    """Correct any part of the frame. Its origin should be a whole number of cells."""
    region = Region(window, plan.srgb, workers)
    if plan.acts:
        _realign(region, plan)
        if plan.halo:
            _purple.remove_halo(region, plan.halo)
        _refocus(region, plan, None)
    if plan.model and plan.mixed:
        _residue.remove_residue(region, plan.model, plan.residue)
    store(region, plan, out)
