"""What `correct` found and did."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from .._shared import markup
from .._shared.images import WHITE
from ..lens import LensModel
from ..lens.internal import field_picture
from ..metrics import Change
from ._stage import Stage
from .stages._axial import Axial
from .stages._camera import Camera
from .stages._lateral import Lateral
from .stages._learned import Learned
from .stages._purple import Purple
from .stages._residue import Residue
from .stages._superseded import FirstLearned

_NAMES = "red", "green", "blue"
Kind = TypeVar("Kind", bound=Stage)


@dataclass(frozen=True)
class Report:
    """What `correct` found in one frame. Print it for a summary.

    Each stage's finding is empty or None if the stage was off or left the picture alone. The
    network does the work of `axial`, so that is found only if a switch is off.

    Attributes
    ----------
    model : LensModel or None
        The lateral model, even if it was not used. Where a colour matrix was undone, it describes
        the sensor's channels, which are displaced less than the picture's.
    lateral : dict of int to float
        For each channel that was moved, its shift at the corner in pixels.
    axial : dict of int to float
        For each channel that was refocused, the typical sigma of its extra blur in pixels. It is
        negative where green was the blurrier.
    subsampling : (bool, bool)
        Whether chroma had half the resolution, down and across.
    residue : float or None
        The share of chroma's detail that was a lateral fringe, after the warp if there was one.
    purple : (float, float, float) or None
        The halo's sigma in pixels, and its strength in red and blue as fractions of white.
    learned : float or None
        The share, up to 1, of the trained network's correction in the region that got most.
    measured : bool
        False if the picture has too few edges to show a lateral fringe. That nothing was found
        then says nothing about the lens.
    sure : bool
        Whether the network has seen the whole frame, and no region is likely to have a fringe left.
    change : chromab.metrics.Change or None
        How much of the frame has changed visibly, and where. A plan's report has none, and nor has
        that of a dask array, whose result is not computed yet.

    Examples
    --------
    >>> import numpy as np
    >>> import chromab
    >>> print(chromab.correct(chromab.simulate.checkerboard(), return_report=True)[1])
    nothing found
    >>> print(chromab.correct(np.ones((200, 300, 3)), return_report=True)[1])
    could not measure: too few edges
    """

    model: LensModel | None
    lateral: dict[int, float]
    axial: dict[int, float]
    subsampling: tuple[bool, bool]
    residue: float | None
    purple: tuple[float, float, float] | None
    learned: float | None = None
    measured: bool = True
    sure: bool = True
    change: Change | None = field(default=None, compare=False)

    @property
    def changed(self) -> bool:
        """Whether any stage acted."""
        return bool(self._findings())

    def _findings(self) -> list[tuple[str, str]]:
        """Return each one's stage, and its words."""
        parts = [("lateral", f"{_NAMES[c]} shifted {x:+.2f} px") for c, x in self.lateral.items()]
        parts += [("axial", f"{_NAMES[c]} blurred {x:+.2f} px") for c, x in self.axial.items()]
        if self.residue is not None:
            parts.append(("residue", f"residue {max(self.residue, 0.01):.0%} of chroma detail"))
        if self.purple:
            parts.append(("purple", f"purple halo of {self.purple[0]:.1f} px"))
        if self.learned:
            parts.append(("learned", f"learned defringing at up to {max(self.learned, 0.01):.0%}"))
        return parts

    def __str__(self) -> str:
        nothing = "nothing found" if self.sure else "not sure: no fringe was proven"
        nothing = nothing if self.measured else "could not measure: too few edges"
        found = ", ".join(words for _, words in self._findings())
        return f"{found}; {self.change}" if found and self.change else found or nothing

    def _repr_html_(self) -> str:
        rows = self._findings() or [("all", str(self))]
        table = markup.table("What correct found", ("Stage", "Finding"), rows)
        changes = self.change._repr_html_() if self.change and self.changed else ""
        return markup.side_by_side(table, field_picture(self.model) if self.model else "", changes)


def report_of(stages: Sequence[Stage], model: LensModel | None, measured: bool) -> Report:
    """Summarise what the stages found."""

    def find(kind: type[Kind]) -> Kind | None:
        return next((stage for stage in stages if isinstance(stage, kind)), None)

    camera, warp, blur, halo = find(Camera), find(Lateral), find(Axial), find(Purple)
    residue, learned = find(Residue), find(Learned) or find(FirstLearned)
    red, blue = (halo.share * each / WHITE for each in halo.strength) if halo else (0, 0)
    moved = [c for c, share in enumerate(warp.shares) if share] if warp else []
    return Report(
        model,
        {c: warp.shares[c] * warp.model.corner_shift(c) for c in moved} if warp else {},
        {c: blur.sigmas[c // 2] for c in blur.channels} if blur else {},
        (camera.down, camera.across) if camera else (False, False),
        residue.explained if residue else None,
        (halo.sigma, red, blue) if halo else None,
        (learned.share or None) if learned else None,
        measured,
        bool(learned and learned.sure),
    )
