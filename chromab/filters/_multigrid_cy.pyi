from .._shared.images import Array
from ._multigrid import Layout

class Grid:
    workspace: int
    def __init__(
        self, layout: Layout, diagonal: Array, coarser: Grid | None, workers: int
    ) -> None: ...
    def relax(self, source: Array, before: Array, after: Array) -> None: ...
    def solve(
        self, source: Array, solution: Array, workspace: Array, tolerance: float, max_num_iter: int
    ) -> float: ...
