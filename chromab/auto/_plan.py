"""A measured correction that can be kept, and applied to other frames and to tiles."""

import os
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from .._shared.checks import check_each, check_integer
from .._shared.chunks import map_frames
from .._shared.encoding import Encoding, is_srgb
from .._shared.finish import Finish
from .._shared.images import Array, Stack, as_rgb, is_chunked
from .._shared.tiles import Shape, Tile
from ..lens import LensModel
from ..lens.internal import MAX_SIDE
from . import _plan_file, _stages
from ._report import Report, report_of
from ._stage import Stage


def extremes_of(stack: Stack) -> tuple[float, float]:
    """Return what `Plan.extremes` holds. A dask array is not read for this."""
    if is_chunked(stack.array):
        return 0.0, 1.0
    low, high = stack.extremes or (stack.array.min(), stack.array.max())
    return min(float(low) / stack.data_range, 0.0), max(float(high) / stack.data_range, 1.0)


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
    extremes : (float, float)
        0 and 1, widened to the values of the picture that was measured, as fractions of white.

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
    extremes: tuple[float, float] = (0.0, 1.0)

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
        mask: ArrayLike | None = None,
        strength: float = 1.0,
        clip: bool = True,
        data_range: float | None = None,
        channel_axis: int | str = -1,
        workers: int | None = None,
    ) -> Array:
        """Correct frames of the plan's shape and encoding, or a part of them.

        Parameters
        ----------
        image : array_like of shape (..., M, N, 3 or 4)
            RGB or RGBA image of any integer or float dtype. Further axes are a stack of frames.
        origin : (int, int), optional
            If `image` is a tile: (row, column) of its first pixel in the frame.
        mask, strength
            As for `correct`.
        clip : bool, optional
            As for `correct`. A tile's bounds include the plan's `extremes`.
        data_range, channel_axis, workers
            As for `correct`.

        Returns
        -------
        corrected : ndarray
            A new array with the shape and dtype of `image`. Alpha is unchanged.
        """
        stack = as_rgb(image, channel_axis, data_range, lazy=True, workers=workers)
        top, left = self._place(stack, origin)
        low, high = (0, 0) if origin is None else (x * stack.data_range for x in self.extremes)
        finish = Finish(stack, mask, strength, clip, workers, (low, high))

        def run(tile: Tile, out: Array, threads: int) -> None:
            placed = replace(tile, origin=(top + tile.origin[0], left + tile.origin[1]))
            _stages.apply(self.stages, is_srgb(self.encoding), placed, out, threads)

        return finish(map_frames(stack, run, workers, reach=self.reach))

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
        _plan_file.save(vars(self), path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Plan":
        """Read a plan that `save` wrote."""
        return Plan(**_plan_file.load(path))

    def _repr_html_(self) -> str:
        return self.report._repr_html_()

    def __repr__(self) -> str:
        return f"<Plan for {self.shape[0]} x {self.shape[1]} pixels: {self.report}>"
