"""The stages of `correct`, in their order: measure a frame, and correct any part of it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .._kernels.blas import one_blas_thread
from .._kernels.memory import recycling
from .._shared.images import Array
from .._shared.progress import steps
from .._shared.tiles import Area, Tile, grown, overlap, shape_of, split
from ._draft import ALIGN, Draft
from ._stage import Stage, Survey
from .stages._axial import Axial
from .stages._camera import Camera
from .stages._guard import Guard
from .stages._lateral import Lateral
from .stages._learned import Learned
from .stages._purple import Purple
from .stages._residue import Residue
from .stages._superseded import Speckle

STAGES: tuple[type[Stage], ...] = (Camera, Lateral, Purple, Axial, Residue, Learned, Speckle, Guard)

BLOCK = 1_200_000  # pixels with its margins; a larger frame is cut up, to bound the memory


@one_blas_thread()
@recycling()
def measure(drafts: Sequence[Draft], survey: Survey) -> tuple[Stage, ...]:
    """Measure each stage on what the stages before it leave."""
    found: list[Stage] = []
    for kind in steps("Stages", STAGES, len(STAGES)):
        if stage := kind.measure(drafts, survey):
            found.append(stage)
            for draft in drafts if STAGES.index(kind) < STAGES.index(Residue) else ():
                stage.apply_once(draft)  # no stage after the residue's measures the drafts
    return tuple(found)


def reach_of(stages: Sequence[Stage]) -> int:
    """Return the margin that a tile needs. Influence fades with distance, as that of blurs does."""
    if not any(stage.corrects for stage in stages):
        return 0
    return math.ceil(math.hypot(*(stage.reach for stage in stages)))


def _blocks(area: Area, margin: int) -> list[Area]:
    """Cut an area into the fewest parts that fit the budget with their margins."""
    side = max(shape_of(grown(area, 0, ALIGN)))
    while True:
        parts = split(area, side, ALIGN)
        sizes = (math.prod(shape_of(overlap(grown(part, margin), area))) for part in parts)
        if max(sizes) <= BLOCK or side <= 2 * margin:
            return parts
        side = max(min(side - ALIGN, 2 * math.isqrt(BLOCK)), 2 * margin)


@recycling()
def apply(
    stages: Sequence[Stage],
    srgb: bool,
    tile: Tile,
    out: Array,
    workers: int,
    measured: list[Draft] | None = None,
) -> float:
    """Correct a tile, store it in `out`, and return the highest of `Draft.odds`.

    The list of the drafts that were `measured` is used up: one that covers the tile is finished.
    """
    odds, out[...], measured = -math.inf, tile.pixels, measured or []
    if not (reach := reach_of(stages)):
        return odds
    margin = ALIGN * math.ceil(reach / ALIGN)
    areas = _blocks(tile.area, margin)
    measured[:] = [x for x in measured if [x.wanted] == areas and not x.rounded]
    for area in steps("Blocks", areas, len(areas)):
        part = tile.cut(grown(area, margin))
        draft = measured.pop() if measured else Draft(part, srgb, workers, area)
        draft.original()  # now, while the input is at hand
        for stage in stages:
            stage.apply_once(draft)
        draft.write(replace(tile, pixels=out))
        odds = max(odds, draft.odds)
    return odds
