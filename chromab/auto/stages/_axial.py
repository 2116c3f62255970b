"""Find where red or blue is out of focus against green, and give it green's sharpness.

The network does this with less harm, so the stage runs only if that cannot act in full.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._shared.images import Array
from .._draft import Draft
from .._stage import Stage, Survey, graded, ramp
from . import _axial_cy

# The blurs that are tried, in pixels. At a negative one it is green that is the blurrier.
_SIGMAS = np.array([-2, -1.4, -1, -0.7, -0.5, 0, 0.5, 0.7, 1, 1.4, 2, 2.8, 4])
_NONE = int(np.flatnonzero(_SIGMAS == 0)[0])
_CELL = 8  # px
_NOISE, _DETAIL = 0.4, 1.85  # px; the sigmas between which detail is compared
_NOISE_AS_SAMPLED = 0.284  # px; on the grid, so narrow a Gaussian has only this spread
_FLOOR = (0.3 / 8) ** 2  # of detail's energy, over the light: that of 0.3 sRGB levels
_POOLING = 2.5, 6.0  # cells, near and far
_EVIDENCE = 0.05, 0.08  # in the logarithm of unexplained detail, over the frame
_MINORITY = 0.05, 0.15  # the share of that evidence which the rarer side of the focus needs
_WORTH_SOFTENING = 0.6, 0.8  # px; to soften a whole channel costs more than a slighter fringe does
_MIN_CELLS = 36  # fewer say nothing that can be trusted
_VISIBLE = 0.25  # px; a smaller sigma moves almost no light


def _details(draft: Draft, plane: Array, sigmas: Array) -> list[Array]:
    """Return a plane's detail under each blur, at every other row and column."""
    detail = planes.mix_with_blur(plane, _DETAIL, -1, 1, draft.workers)
    widths = (math.hypot(sigma, _NOISE_AS_SAMPLED) if sigma else _NOISE for sigma in sigmas)
    return [planes.blur(detail, width, draft.workers, step=2) for width in widths]


def _mismatches(draft: Draft, channel: int) -> Array:
    """Return, as (blur, *cells), how a blur changes the log of the detail that green leaves."""
    kernel, light = dispatch(_axial_cy), draft.light()
    green = _details(draft, light[1], _SIGMAS[_NONE:])
    own = _details(draft, light[channel], _SIGMAS[_NONE::-1])
    sums = draft.evaluate(kernel.products, own=own, green=green, shrink=_CELL // 2)
    *means, rim = draft.evaluate(
        kernel.summarise, own=light[channel], green=light[1], detail=green[0], shrink=_CELL
    )
    own_energy, green_energy, cross = np.split(np.array(sums), [len(own), -len(_SIGMAS)])
    lit, trials = np.maximum(means, 0), np.arange(len(_SIGMAS)) - _NONE
    floors = _FLOOR * (lit + 1)
    energy = (own_energy + floors[0])[(-trials).clip(0)] * (green_energy + floors[1])[
        trials.clip(0)
    ]
    cells = np.log(1.007 - np.minimum(cross.clip(0) ** 2 / energy, 1))
    # In a strong colour, one channel may well have less detail than another.
    weight = (1 - 0.1 * np.log((lit[0] + 2) / (lit[1] + 2)) ** 2).clip(0) ** 4
    # Blur would dim the channel at a highlight's rim. If it is still clipped, this is a halo.
    return np.asarray((cells - cells[_NONE]) * weight * ramp(planes.maximum(rim, 1, 1), 0.05, 0.01))


def _best_blur(draft: Draft, cells: Array, overall: Sequence[float]) -> tuple[Array, Array]:
    """Return each cell's signed sigma, and the evidence for it."""
    near, far = (draft.blur(cells, sigma) for sigma in _POOLING)
    pooled = 0.5 * near + 0.4 * far + 0.1 * np.array(overall, np.float32)[:, None, None]
    best = pooled[1:-1].argmin(axis=0) + 1
    before, at, after = np.take_along_axis(pooled, np.array([best - 1, best, best + 1]), 0)
    place = (
        best - _NONE + np.clip((before - after) / (2 * (before + after - 2 * at).clip(1e-6)), -1, 1)
    )
    # Blurring either channel takes out some noise, so only the difference is evidence.
    evidence = np.abs(pooled[_NONE:].min(axis=0) - pooled[: _NONE + 1].min(axis=0))
    place = draft.blur(place * ramp(evidence, 0.015, 0.055), 1)
    return np.interp(place, np.arange(len(_SIGMAS)) - _NONE, _SIGMAS).astype(np.float32), evidence


def _slope(draft: Draft, own: Array, soft: Array) -> Array:
    """Return the channel's slope on soft green at half the size, from their common detail."""
    kernel = dispatch(_axial_cy)
    means = {
        name: draft.blur(planes.shrunk(plane, 2, draft.workers), 0.45)
        for name, plane in (("own_mean", own), ("soft_mean", soft))
    }
    sums = draft.evaluate(kernel.covariances, own=own, soft=soft, shrink=2, **means)
    covariance, variance = (draft.blur(each, 0.87) for each in sums)
    own, soft = (mean.clip(0) + 1 for mean in means.values())
    guess, ridge = np.sqrt(np.minimum(own / soft, 4)), soft / 100  # without detail, shading
    return np.asarray((covariance + ridge * guess) / (variance.clip(0) + ridge)).clip(0, 4)


def _falloff(draft: Draft, sigmas: Array) -> Array:
    """Return the blur at each pixel, in the form that the kernel takes."""
    cells = np.exp(-0.5 / np.maximum(sigmas, _VISIBLE) ** 2) * (sigmas > _VISIBLE)
    return planes.enlarged(cells, draft.shape, draft.workers)


def _sharpen(draft: Draft, own: Array, green: Array, sigmas: Array, share: float) -> None:
    kernel, falloff = dispatch(_axial_cy), _falloff(draft, sigmas)
    soft = kernel.blur_varying(green, falloff, draft.workers)
    inputs = {"own": own, "green": green, "soft": soft, "slope": _slope(draft, own, soft)}
    # A highlight that is clipped in both channels hides how bright it is. Leave it to the halo.
    blown = draft.blur(draft.evaluate(kernel.blown, shrink=2, **inputs)[0], 1.2)
    (sharp,) = draft.evaluate(kernel.sharpen, out=[soft], **inputs)
    # Colour edges that green does not show: blurred again, the result should give the input. In a
    # camera's JPEG the difference is mostly noise.
    for _ in range(0 if draft.developer else 2):
        again = kernel.blur_varying(sharp, falloff, draft.workers)
        error = planes.shrunk(planes.add(own, again, -1, draft.workers, again), 2, draft.workers)
        draft.evaluate(kernel.mend, sharp=sharp, error=error, sigma=sigmas, out=[sharp])
        del again
    draft.evaluate(kernel.finish, own=own, new=sharp, blown=blown, share=share, out=[own])


def _soften(draft: Draft, own: Array, sigmas: Array, share: float) -> None:
    kernel = dispatch(_axial_cy)
    soft = kernel.blur_varying(own, _falloff(draft, -sigmas), draft.workers)
    draft.evaluate(kernel.finish, own=own, new=soft, blown=0, share=share, out=[own])


def _judge(drafts: Sequence[Draft], channel: int) -> tuple[tuple[float, ...], float, float, float]:
    """Return a channel's overall mismatches, typical sigma, and shares to soften and sharpen."""
    cells = [_mismatches(draft, channel) for draft in drafts]
    overall = np.mean([each.mean(axis=(1, 2)) for each in cells], axis=0)
    maps = [_best_blur(*pair, overall) for pair in zip(drafts, cells, strict=True)]
    sigmas, evidence = np.hstack([np.reshape(pair, (2, -1)) for pair in maps])
    share, total = graded(evidence.mean(), _EVIDENCE), evidence.sum() + 1e-9
    sides = sigmas < -_VISIBLE, sigmas > _VISIBLE
    soften, sharpen = (share * graded(evidence[side].sum() / total, _MINORITY) for side in sides)
    typical = np.median(sigmas[sides[0] | sides[1]]) if soften or sharpen else 0
    soften *= 1 if sharpen else graded(-typical, _WORTH_SOFTENING)
    return tuple(overall), float(typical) if soften or sharpen else 0, soften, sharpen


@dataclass(frozen=True)
class Axial(Stage):
    """What the whole frame says of `red` and `blue`: the mismatch that each blur leaves.

    The other fields are (red, blue): the typical sigma, and the share of each change to apply.
    """

    name = "axial"
    reach = round(2 * _POOLING[1] * _CELL)  # where the pooling has little weight left

    red: tuple[float, ...]
    blue: tuple[float, ...]
    sigmas: tuple[float, ...]
    softening: tuple[float, ...]
    sharpening: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check_each(("red", "blue"), len(_SIGMAS), -10, 10)
        self._check_each(("sigmas",), 2, _SIGMAS[0], _SIGMAS[-1])
        self._check_each(("softening", "sharpening"), 2, 0, 1)
        if not self.channels:
            raise ValueError("softening and sharpening must not all be 0.")

    @property
    def channels(self) -> list[int]:
        """Those that are changed."""
        return [2 * i for i in range(2) if self.softening[i] or self.sharpening[i]]

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """See how much better than none the best blur explains each channel."""
        count = sum(draft.tile.pixels[::_CELL, ::_CELL, 0].size for draft in drafts)
        if survey.options.all_stages or not survey.options.axial or count < _MIN_CELLS:
            return None
        red, blue = _judge(drafts, 0), _judge(drafts, 2)
        if not any(red[2:] + blue[2:]):
            return None
        return cls(red[0], blue[0], *zip(red[1:], blue[1:], strict=True))

    def apply(self, draft: Draft) -> None:
        """Find the blur in each cell, and undo it."""
        light = draft.light()
        for c in self.channels:
            sigmas = _best_blur(draft, _mismatches(draft, c), self.blue if c else self.red)[0]
            if (share := self.softening[c // 2]) and sigmas.min() < -_VISIBLE:
                _soften(draft, light[c], sigmas, share)
            if (share := self.sharpening[c // 2]) and sigmas.max() > _VISIBLE:
                _sharpen(draft, light[c], light[1], sigmas, share)
        draft.touch()
