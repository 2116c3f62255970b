"""A measured correction that can be kept, and applied to other frames and to tiles."""

import os
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from .._shared.checks import check_each, check_integer
from .._shared.chunks import map_frames
from .._shared.encoding import Encoding, is_srgb
from .._shared.images import Array, Stack, as_rgb
from .._shared.tiles import Shape, Tile
from ..lens._model import MAX_SIDE, LensModel
from . import _stages
from ._report import Report, report_of
from ._stage import Stage


@dataclass(frozen=True, repr=False)
class Plan:
    """All that `correct` measures in a picture. Get one from `plan_correction` or `Plan.load`.

    One plan for all the frames of a video or a burst keeps the correction from flickering.

    Attributes
    ----------
    shape : (int, int)
        Rows and columns of the frame.
    encoding : {"srgb", "linear"}
        How the values of the frames are stored.
    stages : tuple
        What each stage found, in the order in which they act. Each has a `name`, and prints its
        figures. Leave one out with ``dataclasses.replace(plan, stages=...)``.
    model : LensModel or None
        As in `Report`.
    measured : bool
        As in `Report`.

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> plan = chromab.plan_correction(chromab.simulate.add_lateral_shift(board, shift=(2, -1)))
    >>> round(plan.report.lateral[0], 1), plan.stages[0].name
    (2.0, 'lateral')
    """

    shape: Shape
    encoding: Encoding
    stages: tuple[Stage, ...]
    model: LensModel | None
    measured: bool

    @property
    def report(self) -> Report:
        """A summary of what was found."""
        return report_of(self.stages, self.model, self.measured)

    @property
    def reach(self) -> int:
        """The margin in pixels that a tile needs to join its neighbours without a seam."""
        return _stages.reach_of(self.stages)

    def apply(
        self,
        image: ArrayLike,
        *,
        origin: tuple[int, int] | None = None,
        data_range: float | None = None,
        channel_axis: int = -1,
        workers: int | None = None,
    ) -> Array:
        """Correct frames of the plan's shape and encoding, or a part of them.

        Parameters
        ----------
        image : array_like of shape (..., M, N, 3 or 4)
            RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
        origin : (int, int), optional
            If `image` is a tile: (row, column) of its first pixel in the frame.
        data_range : float, optional
            The value of white. By default the dtype's maximum, or 1 for floats.
        channel_axis : int, optional
            The axis that holds the channels.
        workers : int, optional
            Number of threads. By default, the cores that the process may use.

        Returns
        -------
        corrected : ndarray
            A new array with the shape and dtype of `image`. Alpha is unchanged.
        """
        stack = as_rgb(image, channel_axis, data_range, lazy=True)
        top, left = self._place(stack, origin)

        def run(tile: Tile, out: Array, threads: int) -> None:
            placed = replace(tile, origin=(top + tile.origin[0], left + tile.origin[1]))
            _stages.apply(self.stages, is_srgb(self.encoding), placed, out, threads)

        return map_frames(stack, run, workers, reach=self.reach)

    def _place(self, stack: Stack, origin: Shape | None) -> Shape:
        rows, cols = stack.frame_shape
        if origin is None and (rows, cols) != self.shape:
            raise ValueError(
                f"the plan is for frames of {self.shape[0]} x {self.shape[1]} pixels, but image "
                f"has {rows} x {cols}. If it is a tile of such a frame, pass its origin."
            )
        corner = 0 if origin is None else origin
        top, left = check_each(check_integer, "origin", corner, 2, 0, MAX_SIDE)
        if top + rows > self.shape[0] or left + cols > self.shape[1]:
            raise ValueError(
                f"a tile of {rows} x {cols} pixels at origin={(top, left)} reaches outside the "
                f"plan's frame of {self.shape}."
            )
        return top, left

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan as JSON."""
        from ._plan_file import save

        save(self, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Plan":
        """Read a plan that `save` wrote."""
        from ._plan_file import load

        return load(path)

    def __repr__(self) -> str:
        return f"<Plan for {self.shape[0]} x {self.shape[1]} pixels: {self.report}>"
