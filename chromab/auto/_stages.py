"""The stages of `correct`, in their order: measure a frame, and correct any part of it."""

import math
from collections.abc import Sequence

from .._kernels.memory import recycling
from .._shared.images import Array
from .._shared.progress import steps
from .._shared.tiles import Area, Tile, grown, overlap, shape_of, split, within
from ._draft import ALIGN, Draft
from ._stage import Stage, Survey
from .stages._axial import Axial
from .stages._camera import Camera
from .stages._guard import Guard
from .stages._lateral import Lateral
from .stages._learned import Learned
from .stages._purple import Purple
from .stages._residue import Residue

STAGES: tuple[type[Stage], ...] = (Camera, Lateral, Purple, Axial, Residue, Learned, Guard)

BLOCK = 1_200_000  # pixels with its margins; a larger frame is cut up, to bound the memory


@recycling()
def measure(drafts: Sequence[Draft], survey: Survey, finish: bool) -> tuple[Stage, ...]:
    """Measure each stage on what the stages before it leave.

    With `finish`, that corrects the drafts.
    """
    found: list[Stage] = []
    for kind in steps("Stages", STAGES, len(STAGES)):
        if stage := kind.measure(drafts, survey):
            found.append(stage)
            # When the stages are applied next, the network does not look at the drafts.
            last = (Residue, Learned, Guard) if survey.applies else (Learned, Guard)
            for draft in drafts if finish or kind not in last else ():
                stage.apply(draft)
        for draft in drafts:
            draft.memo = []
    return tuple(found)


def reach_of(stages: Sequence[Stage]) -> int:
    """Return the margin that a tile needs. Influence fades with distance, as that of blurs does."""
    if not any(stage.corrects for stage in stages):
        return 0
    return math.ceil(math.hypot(*(stage.reach for stage in stages)))


def _blocks(area: Area, margin: int) -> list[Area]:
    """Cut an area into the fewest parts that fit the budget with their margins."""
    side = max(shape_of(area))
    while True:
        parts = split(area, side, ALIGN)
        sizes = (math.prod(shape_of(overlap(grown(part, margin), area))) for part in parts)
        if max(sizes) <= BLOCK or side <= 2 * margin:
            return parts
        side = max(min(side - ALIGN, 2 * math.isqrt(BLOCK)), 2 * margin)


@recycling()
def apply(stages: Sequence[Stage], srgb: bool, tile: Tile, out: Array, workers: int) -> float:
    """Correct a tile, store it in `out`, and return the highest of `Draft.odds`."""
    odds = -math.inf
    if not (reach := reach_of(stages)):
        out[...] = tile.pixels
        return odds
    margin = ALIGN * math.ceil(reach / ALIGN)
    areas = _blocks(tile.area, margin)
    for area in steps("Blocks", areas, len(areas)):
        draft = Draft(tile.cut(grown(area, margin)), srgb, workers, area)
        for stage in stages:
            stage.apply(draft)
        draft.write(out[within(area, tile.area)])
        odds = max(odds, draft.odds)
    return odds
