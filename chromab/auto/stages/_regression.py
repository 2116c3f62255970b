"""A robust regression over cells, tested on parts of the frame that it did not see."""

import functools
from typing import NamedTuple

import numpy as np

from ..._shared.images import Array
from .._stage import graded

_ROUNDS = 3  # of reweighting
_NOISE = 3.0  # squared levels; no cell counts as if it fitted better than this
_RIDGE = 0.03  # of the features' mean energy; with less, few edges give wide, cancelling terms
_FOLDS = 5
_GROUPS = 2.0, 7.0  # that must carry the prediction, for their scatter to say anything


class Cells(NamedTuple):
    """Mean products in each cell. Each feature enters twice: as it is, and times `factor`."""

    normal: Array  # (cell, feature, feature)
    right_side: Array  # (cell, feature, target)
    energy: Array  # (cell,), of the targets together
    factor: Array  # (cell,)
    group: Array  # (cell,); neighbours share one, and are held out together


class Fit(NamedTuple):
    """The weights as (2 * feature, target), and how they did on the cells that were held out."""

    weights: Array
    held: float  # the share of the prediction that was there
    significance: float  # that share in units of its standard error
    size: float  # of the prediction, RMS in units of the first feature
    standard_error: float  # of `size`
    explained: float  # the share of the targets' energy


def _normal_equations(cells: Cells, trust: Array) -> tuple[Array, Array]:
    """Sum over the cells, once for each row of `trust`."""
    count, features, targets = cells.right_side.shape
    weights = trust[:, None] * np.array([cells.factor**0, cells.factor, cells.factor**2])
    plain, mixed, square = (weights @ cells.normal.reshape(count, -1)).swapaxes(0, 1)
    blocks = np.array([[plain, mixed], [mixed, square]]).reshape(2, 2, -1, features, features)
    normal = blocks.transpose(2, 0, 3, 1, 4).reshape(-1, 2 * features, 2 * features)
    right_side = weights[:, :2] @ cells.right_side.reshape(count, -1)
    return normal, right_side.reshape(-1, 2 * features, targets)


def _solve(normal: Array, right_side: Array) -> Array:
    size = normal.shape[-1]
    ridge = _RIDGE * np.trace(normal, axis1=-2, axis2=-1)[..., None, None] / size + 1e-9
    return np.asarray(np.linalg.solve(normal + ridge * np.eye(size), right_side))


def _predict(cells: Cells, weights: Array) -> Array:
    """Return, by set of `weights` and cell, the prediction times the targets and times itself."""
    sets, (count, features, _) = len(weights), cells.right_side.shape
    squares = (weights @ weights.mT).reshape(sets, 2, features, 2, features).swapaxes(2, 3)
    cross = weights.reshape(2 * sets, -1) @ cells.right_side.reshape(count, -1).T
    own = squares.reshape(4 * sets, -1) @ cells.normal.reshape(count, -1).T
    own = own[::4] + cells.factor * (2 * own[1::4] + cells.factor * own[3::4])
    return np.array([cross[::2] + cells.factor * cross[1::2], own])


@functools.lru_cache(4)
def _folds(groups: int) -> Array:
    return np.random.default_rng(0).permutation(groups) % _FOLDS


def regress(cells: Cells) -> Fit:
    """Fit so that cells of true colour, which the features cannot explain, count for little."""
    left = cells.energy
    for _ in range(_ROUNDS):
        trust = 1 / (np.maximum(left, 0) + _NOISE)
        weights = _solve(*_normal_equations(cells, trust[None]))
        cross, own = _predict(cells, weights)[:, 0]
        left = cells.energy - 2 * cross + own

    groups = np.unique(cells.group, return_inverse=True)[1]
    folds = _folds(groups.max() + 1)[groups]
    normals, right_sides = _normal_equations(cells, trust * (folds == np.arange(_FOLDS)[:, None]))
    others = _solve(normals.sum(axis=0) - normals, right_sides.sum(axis=0) - right_sides)
    held_out = _predict(cells, others)[:, folds, np.arange(len(folds))]
    cross, own = (np.bincount(groups, trust * each) for each in held_out)
    total = own.sum() + 1e-12
    held = cross.sum() / total
    error = np.sqrt(np.sum((cross - held * own) ** 2)) / total + 1e-6
    spread = total**2 / (np.sum(own**2) + 1e-24)
    unit = np.sum(trust * cells.normal[:, 0, 0]) + 1e-9
    return Fit(
        weights[0],
        float(held),
        float(held / error * graded(spread, _GROUPS)),
        float(np.sqrt(total / unit)),
        float(np.sqrt(np.sum(trust * (np.maximum(left, 0) + _NOISE)) / unit / len(own))),
        float(max(held, 0) * cross.sum() / (np.sum(trust * cells.energy) + 1e-9)),
    )
