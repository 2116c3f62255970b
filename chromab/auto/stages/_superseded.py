"""The stages that only older plans name, so that those correct as they did."""

from dataclasses import dataclass

import numpy as np

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._shared.encoding import LUMA
from ..._shared.images import WHITE, Array
from .._draft import Draft
from .._stage import Stage, check_flag, ramp
from . import _learned_cy
from ._network import Network
from ._residue import take_chroma

# The other numbers here are those of release 05ecc3d, and are part of the plan's format.
_LUMA = np.array(LUMA, np.float32)


def _enlarged(draft: Draft, small: Array | list[Array], like: Array) -> Array:
    return np.array([planes.enlarged(each, like.shape[-2:], draft.workers) for each in small])


@dataclass(frozen=True)
class FirstLearned(Stage):
    """Network 1, of which the frame gets one `share`, beside luma that is as high as `bright`."""

    name = "learned"
    reach = 72
    sure = False

    share: float
    purple_only: bool
    bright: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check(share=(0, 1))
        self._check_each(("bright",), 2, 0, WHITE)
        if self.bright[0] + 1 > self.bright[1]:
            raise ValueError(f"bright must rise by a level or more, but is {self.bright}.")
        check_flag("purple_only", self.purple_only)

    def apply(self, draft: Draft) -> None:
        """Take the fringe that the network sees."""
        net, luma = Network(1, draft.workers), draft.halves()[0]
        chroma = np.array(draft.halves()[1:])
        taken = draft.original()[0][1:] - chroma
        blown = ramp(luma - np.tensordot(_LUMA[::2], chroma, 1) + chroma[1].clip(max=0), 225, 255)
        inputs = np.array([luma / 64 - 1.5, *chroma / 32, *taken / 8, blown])
        fine = net.run(inputs, "fine")
        middle = net.run(fine, "down middle")
        values = net.run(middle, "deep0 deep1 deep2 deep3")
        for size, skip in ("middle", middle), ("fine", fine):
            skip += _enlarged(draft, net.planes(net.run(values, f"up_{size}", False)), skip)
            values = net.run(np.maximum(skip, 0, out=skip), f"mix_{size}")
        terms = net.planes(net.run(values, "fringe", False), 2)
        fringe = 8 * terms[:2] + terms[2] / 4 * chroma + terms[3] * taken
        left = [draft.blur(planes.shrunk(x, 2, draft.workers), 1) for x in chroma - fringe]
        near = draft.blur(planes.maximum(luma, 9, draft.workers, step=2), 1)
        energy, lit = (fringe**2).sum(axis=0), ramp(_enlarged(draft, [near], luma), *self.bright)
        unfading = dispatch(_learned_cy).unfading
        draft.evaluate(unfading, fringe=fringe, left=left, strong=(15, 45), out=fringe)
        before = np.array(draft.levels())
        take_chroma(draft, list(fringe * (self.share * lit * energy / (energy + 0.49))))
        if self.purple_only:
            lowered = (np.array((after := draft.levels())[::2]) - after[1]).clip(0) + before[1]
            (after[0], after[2]), after[1] = np.minimum(lowered, before[::2]), before[1]


@dataclass(frozen=True)
class Speckle(Stage):
    """Where much was corrected, fade the fine colour that does not rise and fall with luma."""

    name = "speckle"
    corrects = False
    reach = 13

    def apply(self, draft: Draft) -> None:
        """Remove up to 0.3 of the correction's energy, at constant luma."""
        if not draft.changed:
            return
        done = (np.subtract(draft.halves(), draft.original()[0])[1:] ** 2).sum(axis=0)
        levels = draft.levels()
        fine = planes.mix_with_blur(np.array(levels), 1.5, -1, 1, draft.workers)
        luma, chroma = np.tensordot(_LUMA, fine, 1), fine[::2] - fine[1]
        sums = [luma * luma, *luma * chroma, (chroma**2).sum(axis=0)]
        means = draft.blur(
            np.array([*(planes.shrunk(x, 2, draft.workers) for x in sums), done]), 0.9
        )
        slopes = means[1:3] / (means[0].clip(0) + 8)
        rest = (means[3] - (slopes * means[1:3]).sum(axis=0)).clip(0) + 1e-3
        maps = _enlarged(draft, [*slopes, (0.3 * means[4] / rest).clip(0, 1)], luma)
        false = maps[2] * (chroma - maps[:2] * luma)
        green = np.tensordot(_LUMA[::2], false, 1)
        for plane, own in zip(levels, (false[0], 0, false[1]), strict=True):
            plane += green - own
        draft.touch()
