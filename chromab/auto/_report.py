"""What `correct` found and did."""

from dataclasses import dataclass

from .._shared.images import WHITE
from ..lens._model import LensModel
from ._plan import Plan

_NAMES = "red", "green", "blue"


@dataclass(frozen=True)
class Report:
    """What `correct` found in one frame. Print it for a summary.

    Each stage's finding is empty or None if the stage was off or left the picture alone.

    Attributes
    ----------
    model : LensModel or None
        The lateral model, even if it was not used. In a JPEG with subsampled chroma it describes
        the sensor's channels, which are displaced less than the picture's.
    lateral : dict of int to float
        For each channel that was moved, its shift at the corner in pixels.
    axial : dict of int to float
        For each channel that was refocused, the typical sigma of its extra blur in pixels. It is
        negative where green was the blurrier.
    subsampling : (bool, bool)
        Whether chroma had half the resolution, down and across.
    residue : float or None
        The share of chroma's detail that was still a fringe after the warp.
    purple : (float, float, float) or None
        The halo's sigma in pixels, and its strength in red and blue as fractions of white.

    Examples
    --------
    >>> import chromab
    >>> _, report = chromab.correct(chromab.simulate.checkerboard(), return_report=True)
    >>> print(report)
    nothing found
    """

    model: LensModel | None
    lateral: dict[int, float]
    axial: dict[int, float]
    subsampling: tuple[bool, bool]
    residue: float | None
    purple: tuple[float, float, float] | None

    @property
    def changed(self) -> bool:
        """Whether any stage acted."""
        return bool(self.lateral or self.axial or self.purple)

    def __str__(self) -> str:
        parts = [f"{_NAMES[c]} shifted {shift:+.2f} px" for c, shift in self.lateral.items()]
        parts += [f"{_NAMES[c]} blurred {sigma:+.2f} px" for c, sigma in self.axial.items()]
        if self.residue is not None:
            parts.append(f"residue {self.residue:.0%} of chroma detail")
        if self.purple:
            parts.append(f"purple halo of {self.purple[0]:g} px")
        return ", ".join(parts) or "nothing found"


def report_of(plan: Plan) -> Report:
    """Summarise a plan."""
    halo = plan.halo
    return Report(
        plan.model,
        {c: plan.model.corner_shift(c) for c in plan.shifted} if plan.model else {},
        {c: defocus.sigma for c, defocus in plan.defocus.items()},
        plan.subsampling,
        (plan.residue.explained if plan.residue else 0.0) if plan.mixed else None,
        (halo.sigma, halo.strength[0] / WHITE, halo.strength[1] / WHITE) if halo else None,
    )
