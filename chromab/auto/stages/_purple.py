"""Purple halos: a blurred copy of the highlights, added to blue and red in linear light.

A stain can pass for one, so the network must be sure of a fringe too, unless a switch is off.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..._kernels import planes
from ..._kernels.cpu import dispatch
from ..._kernels.formulas import Formula
from ..._shared.images import WHITE, Array
from .._draft import MAX_LIGHT, Draft
from .._stage import Stage, Survey, check_flag, graded
from . import _purple_cy
from ._learned import NEWEST, look
from ._network import Network

_SIGMAS = np.geomspace(1.5, 26, 8)  # px
# Where the highlights begin, as a share of the brightest light, and whether they are taken to be
# far brighter inside than at the rim, as clipped ones often are.
_SOURCES = ((0.88, True), (0.88, False), (0.5, False))
_FULL = 0.98  # the share of the brightest light at which a pixel is wholly a highlight
_QUARTILES = 0.25, 0.5, 0.75
_CELL = 32  # px; each is fitted with its own background
_MAX_DRAFTS = 4  # those with the most outline of highlights
_COMMON = 0.25, 0.42  # the share of cells beside highlights that show the halo clearly
_PROOF = 2.0, 4.5  # the number of cells that it explains wholly, or the equivalent
# A lens gives every highlight the same hue, and coloured lamps have each their own.
_HUES = 1.35, 1.0  # the interquartile range of red over blue, against what the fits leave of red
_TRUSTED_SCATTER = 0.5  # with no more, the halo is taken at its word
_DISAGREEMENT = 0.7, 1.5  # scatter
_SURE = 3.0, 5.0  # the network's log odds of a fringe, in a tenth of the cells
_NARROWING = 0.35  # the share of sigma that is given up at worst


def _source(draft: Draft, top: float, start: float, cored: bool, shrink: int = 1) -> Array:
    """Return the light that spills, in units of a highlight's inside."""
    kernel, (_, green, blue), ends = dispatch(_purple_cy), draft.light(), (start * top, _FULL * top)
    (cover,) = draft.evaluate(
        kernel.cover, green=green, blue=blue, ends=ends, shrink=1 if cored else shrink
    )
    if not cored:
        return cover
    blurred = draft.blur(cover, 0.8)
    return draft.evaluate(kernel.core, cover=cover, blurred=blurred, shrink=shrink)[0]


class _Fits(NamedTuple):
    """One value for each cell beside a highlight."""

    red: Array  # the halo's strength
    blue: Array
    explained: Array  # the share of blue's variance
    purple: Array  # how purple the halo's place is, in levels
    lack: Array  # how much blue the highlight's rim lacks
    red_misfit: Array  # the variance that is left in red, over blue's whole variance

    @property
    def clear(self) -> Array:
        """Where a halo shows. That only adds, while axial blur takes what it spills."""
        return (self.explained > 0.25) & (self.purple > 6) & (self.lack < 0.3 * self.blue)

    @property
    def score(self) -> float:
        return float(-np.log(1.02 - self.explained).mean())


class _Cells:
    """The cells of a draft that lie beside a highlight, at half the size."""

    def __init__(self, draft: Draft, top: float) -> None:
        kernel, self.draft = dispatch(_purple_cy), draft
        self.sources = [_source(draft, top, *kind, shrink=2) for kind in _SOURCES]
        cover = self.sources[1]  # every kind of source is judged on the same pixels
        light = [planes.shrunk(plane, 2, draft.workers) for plane in draft.light()]
        self.pixels = draft.evaluate(kernel.prepare_fit, light=light, cover=cover)
        *sums, usable, lit = self._sums(kernel.background_sums, cover, cover)
        self.near = (lit > 0) & (usable > 0.16)
        self.background = np.array(sums)[:, self.near]

    def _sums(self, formula: Formula, source: Array, blurred: Array) -> Array:
        weight, *color, purple = self.pixels
        inputs = {"weight": weight, "color": color, "purple": purple, "source": source}
        return np.array(
            self.draft.evaluate(formula, blurred=blurred, shrink=_CELL // 2, **inputs), float
        )

    def halo_sums(self, kind: int, sigma: float) -> Array:
        source = self.sources[kind]
        blurred = self.draft.coarse_blur(source, sigma / 2)
        return np.asarray(self._sums(dispatch(_purple_cy).halo_sums, source, blurred)[:, self.near])


def _fit(cells: Sequence[_Cells], kind: int, sigma: float) -> _Fits:
    """Fit ``a + b * green + strength * halo`` to red and blue in each cell."""
    mass, *background = np.hstack([each.background for each in cells])
    *sums, rim_blue, rim = np.hstack([each.halo_sums(kind, sigma) for each in cells])
    g, r, b, gg, rg, bg, rr, bb = background / mass
    h, hg, hr, hb, hh, purple = sums / mass
    gg, rg, bg, hg = np.maximum(gg - g * g, 0) + 1, rg - r * g, bg - b * g, hg - h * g
    energy = np.maximum(hh - h * h - hg * hg / gg, 0) + 1e-8
    red, blue = hr - h * r - hg * rg / gg, hb - h * b - hg * bg / gg
    variance = np.maximum(bb - b * b - bg * bg / gg, 0) + 0.05
    explained = np.minimum(np.maximum(blue, 0) ** 2 / (energy * variance), 1)
    red_misfit = np.maximum(rr - r * r - rg * rg / gg - red**2 / energy, 0) / variance
    lack = -rim_blue / (rim + 1e-6)
    return _Fits(red / energy, blue / energy, explained, purple / (hh + 1e-12), lack, red_misfit)


def _best_fit(fit: Callable[[int, float], _Fits]) -> tuple[int, float]:
    """Return the kind of source and the sigma that explain most."""
    scores = np.array([[fit(k, sigma).score for sigma in _SIGMAS] for k in range(len(_SOURCES))])
    kind, best = np.unravel_index(scores.argmax(), scores.shape)
    place = float(best)
    if 0 < best < len(_SIGMAS) - 1:
        before, at, after = scores[kind, best - 1 : best + 2]
        place += (after - before) / (2 * (2 * at - before - after) + 1e-12)
    return int(kind), float(np.interp(place, np.arange(len(_SIGMAS)), _SIGMAS))


def _cells_with_highlights(drafts: Sequence[Draft]) -> tuple[float, list[_Cells]]:
    """Return the brightest light, up to white, and the cells beside it."""
    maps = [WHITE * _source(draft, WHITE / _FULL, 0, False, 2) for draft in drafts]
    top = max(float(each.max()) for each in maps)
    if top < 0.3 * WHITE:
        return top, []
    outlines = np.array([np.count_nonzero(np.diff(each > 0.9 * top)) for each in maps])
    lit = [each.max() > 0.9 * top for each in maps]
    chosen = [drafts[i] for i in np.argsort(-outlines, kind="stable")[:_MAX_DRAFTS] if lit[i]]
    return top, [cells for draft in chosen if (cells := _Cells(draft, top)).near.any()]


@dataclass(frozen=True)
class Purple(Stage):
    """A halo that the highlights have in common.

    `top`, `start` and `cored` say what a highlight is. `strength` is for (red, blue), in levels of
    linear light, and `scatter` is the share by which it varies.
    """

    name = "purple"

    top: float
    start: float
    cored: bool
    sigma: float
    strength: tuple[float, ...]
    scatter: float
    share: float

    def __post_init__(self) -> None:
        check_flag("cored", self.cored)
        self._check(
            top=(1, WHITE), start=(0, 0.9), sigma=(0.5, 30), scatter=(0.01, 2), share=(0, 1)
        )
        self._check_each(("strength",), 2, 0, MAX_LIGHT)

    @classmethod
    def measure(cls, drafts: Sequence[Draft], survey: Survey) -> Self | None:
        """Fit a halo beside each highlight, and see how far they agree."""
        top, cells = _cells_with_highlights(drafts) if survey.options.purple else (0, [])
        fit = functools.cache(functools.partial(_fit, cells))
        probes = itertools.product(range(len(_SOURCES)), _SIGMAS[1::3])
        if not (cells and any(fit(*each).clear.mean() > _COMMON[0] / 2 for each in probes)):
            return None  # as for most pictures, and after a third of the search
        kind, sigma = _best_fit(fit)
        clear = (fits := fit(kind, sigma)).clear
        share = graded(clear.mean(), _COMMON) * graded(np.sum(fits.explained[clear] ** 4), _PROOF)
        if not share:
            return None
        low, typical, high = np.quantile(fits.blue[clear], _QUARTILES)
        bluest, redness, reddest = np.quantile(fits.red[clear] / fits.blue[clear], _QUARTILES)
        hue_error = math.sqrt(np.median(fits.red_misfit[clear]) + 0.05)
        share *= graded(redness, (-0.1, 0)) * graded(redness, (1.4, 1.2))
        share *= graded((reddest - bluest) / hue_error, _HUES)
        if share and survey.options.all_stages:
            odds = [look(Network(NEWEST, survey.workers), x.draft)[2].ravel() for x in cells]
            share *= graded(np.quantile(np.concatenate(odds), 0.9), _SURE)
        if not share or typical > MAX_LIGHT / 2:
            return None
        scatter = (high - low) / typical + 1 - float(clear.mean()) + 1 / int(clear.sum())
        # Where highlights disagree, the scene's own colour has had a part in the width.
        sigma *= 1 - _NARROWING * graded(scatter, _DISAGREEMENT)
        strength = max(redness, 0) * typical, typical
        return cls(top, *_SOURCES[kind], sigma, strength, min(max(scatter, 0.1), 1.5), share)

    @property
    def _background_sigma(self) -> float:
        return 2 + 1.2 * self.sigma

    def apply(self, draft: Draft) -> None:
        """Subtract the halo from red and blue."""
        kernel, light = dispatch(_purple_cy), draft.light()
        source = _source(draft, self.top, self.start, self.cored)
        if not source.any():
            return
        inputs: dict[str, Any] = {"light": light, "source": source, "share": self.share}
        inputs |= {"blurred": draft.coarse_blur(source, self.sigma), "strength": self.strength}
        inputs |= {"scatter": self.scatter, "trust": min(_TRUSTED_SCATTER / self.scatter, 1) ** 4}
        inputs |= {"ends": (self.start * self.top, _FULL * self.top)}

        def means(formula: Formula) -> list[Array]:
            sums = draft.evaluate(formula, shrink=2, **inputs)
            return [draft.coarse_blur(plane, self._background_sigma / 2) for plane in sums]

        inputs |= {"mass": 0, "green": 0, "chroma": (0, 0), "variance": (0, 0)}
        inputs["mass"], inputs["green"], *inputs["chroma"] = means(kernel.surroundings)
        inputs["variance"] = means(kernel.spread)
        draft.evaluate(kernel.remove, out=light[::2], **inputs)
        draft.touch()

    @property
    def reach(self) -> int:
        """The halo, and twice the surroundings."""
        return math.ceil(3 * math.hypot(self.sigma, *2 * [self._background_sigma]))
