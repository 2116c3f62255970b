"""The stages of `correct`, in their order: measure a frame, and correct any part of it."""

import math
from collections.abc import Sequence

from .._shared.images import Array
from .._shared.progress import steps
from .._shared.tiles import Tile, grown, split, within
from ._axial import Axial
from ._camera import Camera
from ._draft import ALIGN, Draft
from ._guard import Guard
from ._lateral import Lateral
from ._learned import Learned
from ._purple import Purple
from ._residue import Residue
from ._speckle import Speckle
from ._stage import Stage, Survey

STAGES: tuple[type[Stage], ...] = (Camera, Lateral, Purple, Axial, Residue, Learned, Speckle, Guard)

_ONE_BLOCK = 5_000_000  # pixels; a larger frame is corrected in blocks, to bound the memory
_BLOCK = 1280  # px, with its margins


def measure(drafts: Sequence[Draft], survey: Survey, finish: bool) -> tuple[Stage, ...]:
    """Measure each stage on what the stages before it leave. With `finish`, correct the drafts."""
    found: list[Stage] = []
    for i, kind in steps("Stages", enumerate(STAGES), len(STAGES)):
        if stage := kind.measure(drafts, survey):
            found.append(stage)
            needed = finish or any(later.corrects for later in STAGES[i + 1 :])
            for draft in drafts if needed else ():
                stage.apply(draft)
        for draft in drafts:
            draft.memo = []
    return tuple(found)


def reach_of(stages: Sequence[Stage]) -> int:
    """Return the margin that a tile needs. Influence fades with distance, as that of blurs does."""
    if not any(stage.corrects for stage in stages):
        return 0
    return math.ceil(math.hypot(*(stage.reach for stage in stages)))


def apply(stages: Sequence[Stage], srgb: bool, tile: Tile, out: Array, workers: int) -> None:
    """Correct a tile, and store it in `out`."""
    if not (reach := reach_of(stages)):
        out[...] = tile.pixels
        return
    margin, areas = ALIGN * math.ceil(reach / ALIGN), [tile.area]
    if math.prod(tile.pixels.shape[:2]) > _ONE_BLOCK:
        areas = split(tile.area, max(_BLOCK - 2 * margin, 2 * margin), ALIGN)
    for area in steps("Blocks", areas, len(areas)):
        draft = Draft(tile.cut(grown(area, margin)), srgb, workers)
        for stage in stages:
            stage.apply(draft)
        draft.write(area, out[within(area, tile.area)])
