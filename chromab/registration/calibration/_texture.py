"""Evidence from any structure that two channels share, measured in patches.

Each feature is measured at several scales. What never passed the lens, or differs between the
channels, biases each scale in its own way, so their disagreement counts as error.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._kernels import planes
from ..._shared.geometry import middle_of, radius_of, rms_length
from ..._shared.images import Array
from ...lens.internal import Field, remap
from .._evidence import Evidence, Request
from .._fit import fit_field
from .._outlines import without_outline
from .._selection import choose_field
from ._artefacts import without_shared_noise
from ._channel import Channel
from ._judge import Measured
from ._patches import SIDE, Feature, Match, band_of, cut, features_of, match
from ._search import offset_between, turn_between

_MAX_PATCHES, _ALONG_SIDE = 1500, 5  # in all; and at least, for which they overlap more
_LEAST_SIDE = 12  # px of a patch
_FEWEST = 16  # measurements
_LEAST_SUPPORT = 100  # pixels, of about eight spots; any one spot looks like any other
_STILL, _FAINT = 0.1, 0.06  # px; and of the mean, which a pattern of gain seldom passes
_SETTLING = 0.7  # of a scale's shift, that the next finer one must show
_DROWNED = 0.3  # the correlation that noise takes from the finest scale, where detail is faint
_REACH = 8  # px from its middle, within which a patch has most of its weight
_FIRST_SIDE = 256  # px of the reduced pictures in which the search starts, at most
_SCALES, _COARSER = 4, 1.3  # each coarser one must be so much better, since it blurs a bend
_OVER_CHANCE, _BEYOND_DOUBT = 7.0, 30.0  # standard errors; past the second, no turn is searched
_FLOOR = 0.005  # px, that interpolation leaves
_PULL = 1.5  # px, within which a pattern pulls a fit

_ALIKE = 0.9  # a correlation of brightness, at which no other feature would do better
_MAX_STEPS, _SETTLED, _BENT = 6, 0.03, 0.1  # the last two in px
_CLEAR, _ASTRAY, _MOST_ASTRAY = 0.8, 0.8, 0.04  # a correlation; px; and a share of the patches
_RIVAL = 0.6, 0.14  # of the correlation's peak, for unlike channels and for alike ones
# The weights of the parts of the error. tools/error_weights.py refits them.
WEIGHTS = {"scatter": 1.4, "scales": 0.33, "unlike": 0.1, "pattern": 1.8, "outline": 1.6}


class Trial(NamedTuple):
    """A field, and what the patches of one feature and scale made of it."""

    field: Field
    feature: Feature
    level: int
    evidence: Evidence
    likeness: Array  # of each measurement's patch
    overlap: float  # the factor by which the patches' shared pixels widen the error
    over_chance: float
    rival: float
    support: float
    uncertainty: float = math.inf

    @property
    def typical_likeness(self) -> float:
        """The correlation of the patches that carry the fit."""
        weights = 1 / (self.evidence.variances + np.quantile(self.evidence.variances, 0.25))
        return float(np.average(self.likeness, weights=weights))


def as_evidence(found: Match, coords: Array, tiles: Array, field: Field, step: int = 1) -> Evidence:
    """Express shifts that were measured after undoing `field` in the channel's own axes."""
    directions = found.directions.reshape(-1, 2) @ np.linalg.inv(
        field.slopes(np.array(field.center))
    )
    sizes, coords = np.hypot(*directions.T), coords.repeat(2, axis=0)
    values = step * found.shifts.ravel() + np.sum(directions * field(coords), axis=1)
    variances = found.variances.ravel() * (step / sizes) ** 2
    every = Evidence(
        coords, directions / sizes[:, None], values / sizes, variances, tiles.repeat(2)
    )
    return every.take(np.isfinite(variances))


class Texture:
    """The projections of two channels."""

    def __init__(
        self, ours: Sequence[Channel], theirs: Sequence[Channel], request: Request
    ) -> None:
        self.ours, self.theirs, self.request = ours, theirs, request
        self.levels = [
            without_shared_noise(*([x.projection for x in own] for own in (ours, theirs)))
        ]
        while min(self.levels[-1][0][0].shape) >= 4 * _LEAST_SIDE:
            halved = (
                [planes.blur(x, 1, request.workers, step=2) for x in own] for own in self.levels[-1]
            )
            self.levels.append(tuple(halved))
        self._features: dict[tuple[Feature, int, int], Array] = {}
        self._outline = 0.0  # px; a doubt that one guess has raised stays for the next

    def corners(self, tile: int, field: Field, level: int, most: int) -> tuple[Array, int, float]:
        """Return those of the patches that both channels show, their side and their overlap."""
        shape = np.array(self.levels[level][0][0].shape)
        side = int(np.clip(shape.min() // 6 * 2, _LEAST_SIDE, SIDE))
        gap = max(side / 2, math.sqrt(shape.prod() * len(self.ours) / most))
        counts = np.maximum((shape - side) // gap + 1, _ALONG_SIDE).astype(int)
        axes = (np.linspace(0, n, k).astype(int) for n, k in zip(shape - side, counts, strict=True))
        corners = np.array(list(itertools.product(*axes)))
        coords = self.middles(tile, corners, side, level)
        reach, keep = 0.4 * side * 2**level, np.ones(len(coords), bool)
        for step in itertools.product((-reach, 0, reach), repeat=2):
            places = coords + step
            keep &= self.ours[tile].shows(places) & self.theirs[tile].shows(places + field(places))
        overlaps = np.maximum(2 / 3 * side * (counts - 1) / (shape - side), 1)
        return corners[keep & self.request.allows(coords, reach)], side, math.sqrt(overlaps.prod())

    def middles(self, tile: int, corners: Array, side: int, level: int) -> Array:
        """Return where patches lie in the frame."""
        return np.asarray((corners + (side - 1) / 2) * 2**level + self.ours[tile].origin)

    def measure(
        self, field: Field, feature: Feature, level: int, search: bool = False
    ) -> Trial | None:
        """Undo `field`, and measure what is left."""
        parts, workers = [], self.request.workers
        for i, (a, b) in enumerate(zip(*self.levels[level], strict=True)):
            corners, side, overlap = self.corners(i, field, level, _MAX_PATCHES)
            if (key := (feature, level, i)) not in self._features:
                self._features[key] = features_of(a, feature, workers)
            moved = remap(b, field.reduced(2**level, self.ours[i].origin), workers)
            both = self._features[key], features_of(moved, feature, workers)
            places = self.middles(i, corners, side, level), np.full(len(corners), i)
            parts.append((*(cut(x, corners, side) for x in both), *places))
        ours, theirs, coords, tiles = map(np.concatenate, zip(*parts, strict=True))
        if 2 * len(coords) < _FEWEST:
            return None
        found = match(ours, theirs, feature == "brightness", search, workers)
        evidence = as_evidence(found, coords, tiles, field, 2**level)
        likeness = found.likeness.repeat(2)[np.isfinite(found.variances.ravel())]
        figures = overlap, found.over_chance / overlap, found.rival, found.support / overlap**2
        trial = Trial(field, feature, level, evidence, likeness, *figures)
        return trial if len(likeness) >= _FEWEST else None

    def converge(
        self, field: Field, turn: Field, feature: Feature, level: int, search: bool = False
    ) -> Trial | None:
        """Measure and fit in turn. The fit is of what lies beyond the rough `turn`."""
        for step in range(_MAX_STEPS):
            if not (trial := self.measure(field, feature, level, search and not step)):
                return None
            rest = trial.evidence._replace(values=trial.evidence.errors(turn))
            fit = fit_field(rest, self.request.shape, _plus(field, turn.scaled(-1)), 2**level)
            last, field = field, _plus(fit.field, turn)
            uncertainty = trial.overlap * math.sqrt(np.mean(fit.error(rest.coords) ** 2))
            change = rms_length(field(rest.coords) - last(rest.coords))
            if change < max(_SETTLED * 2**level, uncertainty / 2) and (step or not search):
                break
        if not trial or trial.over_chance < _OVER_CHANCE:
            return None
        return trial._replace(field=field, uncertainty=uncertainty)

    def _captured(self, feature: Feature, turned: bool) -> tuple[Trial, Field] | None:
        """Search the whole pictures, and return the fit at the finest scale that shows one."""
        shape, sides = self.request.shape, [max(own[0][0].shape) for own in self.levels]
        first = min(sum(side > _FIRST_SIDE / (1 + turned) for side in sides), len(sides) - 1)
        if turned:
            ours, theirs = self.levels[0]
            if not (turn := turn_between(ours[0], theirs[0], feature, self.request.workers)):
                return None
        else:
            offset = 2**first * offset_between(
                self.levels[first][0], self.levels[first][1], feature
            )
            turn = Field(middle_of(shape), radius_of(shape)).offset_by(*offset)
        best = None
        for level in reversed(range(first + 1)):
            best = self.converge(best.field if best else turn, turn, feature, level, True) or best
        if best and (bent := self._refined(best)) is not best:
            best, turn = self.converge(bent.field, bent.field, feature, best.level), bent.field
        return best and (best, turn)

    def _refined(self, trial: Trial) -> Trial:
        """Patches measure only small steps well, and a lens's terms may not have come so close."""
        for _ in range(_MAX_STEPS):
            own, old = trial.evidence, trial.field
            precise = own.take(own.variances <= np.median(own.variances))
            noise = np.sqrt(precise.variances)
            if np.quantile(np.abs(precise.errors(old)) - 3 * noise, 0.9) < _BENT * 2**trial.level:
                break
            terms = choose_field(own, self.request.shape, None, trial.overlap).terms
            field = Field(old.center, old.radius, polynomial=tuple(map(tuple, terms)))
            if rms_length(field(own.coords) - old(own.coords)) < _BENT:
                break
            trial = self.measure(field, trial.feature, trial.level) or trial
        return trial

    def _hidden_error(self, trial: Trial) -> float:
        """Return infinity under parallax, and a patch's side if the match may be by chance."""
        if not (found := self.measure(trial.field, "brightness", trial.level, search=True)):
            return 0
        if found.support < _LEAST_SUPPORT:
            return float(SIDE)
        clear = found.evidence.take(found.likeness > _CLEAR)
        limits = np.maximum(_ASTRAY * 2**trial.level, 5 * np.sqrt(clear.variances))
        astray = np.count_nonzero(np.abs(clear.errors(trial.field)) > limits)
        most = max(_MOST_ASTRAY * len(found.likeness), 3 * trial.overlap**2)
        return math.inf if astray > most else 0

    def _plain(self, trial: Trial, trials: Sequence[Trial]) -> tuple[Evidence, float, float]:
        """Return it without what an outline feigns, the error beyond scatter, and the outline's."""
        ours, scale = [(tile.origin, tile.projection) for tile in self.ours], 2**trial.level
        evidence, outline = without_outline(trial.evidence, ours, scale)
        shifts = trial.field(evidence.coords)  # round one thing, all but their mean is in doubt
        outline = max(outline, min(2 * outline, rms_length(shifts - shifts.mean(axis=0)) / 3))
        outline = max(WEIGHTS["outline"] * scale * outline, self._outline)
        return evidence, math.hypot(_bias(trial, trials), outline), outline

    def _may_be_pattern(self, best: Trial, trials: Sequence[Trial]) -> bool:
        """Faint detail in perfect register may be all the sensor's own."""
        sizes = [rms_length(x.field(best.evidence.coords)) for x in (best, *trials)]
        if sizes[0] > _STILL:  # a coarse scale holds only once the shift has stopped growing
            below = [
                size for x, size in zip(trials, sizes[1:], strict=True) if x.level < best.level
            ]
            return bool(below) and max(below) < _SETTLING * sizes[0]
        finest, *others = [x.typical_likeness for x in trials if x.feature == "brightness"] or [1]
        plane = self.ours[0].projection
        detail = np.quantile(np.abs(band_of(plane, self.request.workers)[::2, ::2]), 0.99)
        return bool(detail < _FAINT * plane.mean() or max(others, default=0) > finest + _DROWNED)

    def _trials(self, first: Trial, turn: Field) -> Iterator[Trial]:
        features: list[Feature] = ["brightness"]
        if first.feature != "brightness" or first.typical_likeness < _ALIKE:
            features.append("direction")
        for feature in features:
            field = first.field
            for level in range(first.level, min(first.level + _SCALES, len(self.levels))):
                known = (feature, level) == (first.feature, first.level)
                if trial := first if known else self.converge(field, turn, feature, level):
                    field = trial.field
                    yield trial

    def evidence(self, thorough: bool) -> Iterator[tuple[Measured, Field]]:
        """Yield that of each guess which holds. Only a `thorough` search turns a channel."""
        whole = self.levels[0][0][0].shape == self.request.shape
        features: tuple[Feature, ...] = "brightness", "direction"
        turns = (False, True) if thorough and whole else (False,)
        for turned, feature in itertools.product(turns, features):
            if min(self.levels[0][0][0].shape) < 2 * _LEAST_SIDE:
                return
            if captured := self._captured(feature, turned):
                trials = list(self._trials(*captured))
                errors = [
                    (x.uncertainty * _COARSER**x.level, self._plain(x, trials)[1]) for x in trials
                ]
                best = trials[np.hypot(*np.transpose(errors)).argmin()]
                rival = max(x.rival for x in trials if 0 <= x.level - best.level <= 1)
                evidence, bias, self._outline = self._plain(best, trials)
                layered = rival > _RIVAL[best.typical_likeness > _ALIKE]
                bias += math.inf if layered else self._hidden_error(best)
                bias += SIDE * self._may_be_pattern(best, trials)
                widening = WEIGHTS["scatter"] * best.overlap
                reach = _REACH * 2 ** min(best.level, 1)
                yield Measured(evidence, None, widening, bias, reach), best.field
                settled = feature == "direction" or best.typical_likeness > _ALIKE
                if settled and best.over_chance > _BEYOND_DOUBT:
                    return


def _plus(field: Field, turn: Field) -> Field:
    """Add a rough field, or take it away again. Only that may have a polynomial."""
    (a, b, c), (d, e, f) = np.add(field.affine, turn.affine).tolist()
    return replace(
        field, affine=((a, b, c), (d, e, f)), polynomial=() if field.polynomial else turn.polynomial
    )


def _leeway(trial: Trial) -> float:
    """Return how far in px the difference between the channels could mislead it."""
    return float(math.sqrt(max(1 - trial.typical_likeness**2, 0)) * 2**trial.level)


def _bias(trial: Trial, trials: Sequence[Trial]) -> float:
    """Return the error in px that its scatter does not show.

    Unlike content misleads a coarser scale more. A sensor's pattern pulls a finer one toward zero,
    and is taken for the cause where the coarser one's content does not explain the gap.
    """
    coords, parts = trial.evidence.coords, [_FLOOR]
    size = rms_length(trial.field(coords))
    for other in trials:
        whole = rms_length(other.field(coords) - trial.field(coords))
        gap = math.sqrt(max(whole**2 - other.uncertainty**2, 0))
        if other.level < trial.level:
            parts.append(min(gap, _leeway(trial)))
            continue
        if other.feature == trial.feature:
            share = WEIGHTS["scales"] ** (other.level - trial.level)
            parts += [share * gap, gap - _leeway(other) - other.uncertainty]
        growth = rms_length(other.field(coords)) - size
        if growth > whole / 2 and other.typical_likeness > _ALIKE:
            near = size < _PULL * 2**trial.level
            parts.append(max(growth - other.uncertainty / 2, WEIGHTS["pattern"] * gap * near))
    return math.hypot(max(parts), WEIGHTS["unlike"] * _leeway(trial) ** 2 / 2**trial.level)
