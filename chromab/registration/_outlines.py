"""Tell a change in a bright thing's outline from a magnification.

A limb that is darker in one channel moves each of its edges toward the light. Round a single
thing, such as a planet, that looks like a smaller picture of it.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._shared.images import Array
from .._shared.statistics import quantile
from .._shared.tiles import Shape
from ._evidence import Evidence

_STEPS = np.c_[[4, 8, 12, -4, -8, -12]]  # px from a measurement, at which brightness is compared
_CONFOUNDED = 0.25  # the share of the edges' polarity that an affine field could feign
_ROUND = 0.2  # an outline faces every way: the weight of its rarest direction over the commonest
USUAL_ZOOM, _USUAL_MOVE = 0.003, 1.0  # before the evidence is seen; the second in px
_UNEVEN = 0.5  # of the move, which is not the same all round


def _polarity(evidence: Evidence, planes: Sequence[tuple[Shape, Array]], scale: int) -> Array:
    """Return up to 1 where a measurement's direction leads from dark to light."""
    origins, ends = np.array([(at, x.shape) for at, x in planes]).swapaxes(0, 1)[:, evidence.tiles]
    places = (evidence.coords - origins).T[:, None] + scale * _STEPS * evidence.directions.T[
        :, None
    ]
    places = np.minimum(np.maximum(np.rint(places), 0), ends.T[:, None] - 1).astype(int)
    values = np.zeros(places.shape[1:])
    for i, (_, plane) in enumerate(planes):
        own = np.flatnonzero(evidence.tiles == i)
        values[:, own] = plane[*places.take(own, -1)] - np.float64(plane[::8, ::8].min())
    sides = values.reshape(2, len(_STEPS) // 2, -1).sum(axis=1)
    return np.asarray((sides[0] - sides[1]) / (np.abs(sides).sum(axis=0) + 1e-30))


def without_outline(
    evidence: Evidence, planes: Sequence[tuple[Shape, Array]], scale: int = 1
) -> tuple[Evidence, float]:
    """Return the evidence without such a move, and the error in px that remains of it.

    `planes` has the origin and the reference channel of each tile.
    """
    weights = 1 / (variances := evidence.variances + quantile(evidence.variances) + 1e-4)
    weak, strong = np.linalg.eigvalsh(evidence.directions.T * weights @ evidence.directions)
    if weak < _ROUND * strong:
        return evidence, 0
    polarity, roots = _polarity(evidence, planes, scale), np.sqrt(weights)
    terms = np.column_stack([polarity**0, evidence.coords - evidence.coords.mean(0)])
    affine = (evidence.directions[:, :, None] * terms[:, None]).reshape(-1, 6)
    feigned = affine @ np.linalg.lstsq(roots[:, None] * affine, roots * polarity)[0]
    if weights @ feigned**2 <= _CONFOUNDED * (weights @ polarity**2):
        return evidence, 0
    design = np.column_stack([affine, polarity])
    priors = np.diag([*[1e-6, USUAL_ZOOM**-2, USUAL_ZOOM**-2] * 2, _USUAL_MOVE**-2])
    for _ in range(4):
        covariance = np.linalg.inv(design.T * weights @ design + priors)
        found = covariance @ (design.T * weights) @ evidence.values
        squares = (evidence.values - design @ found) ** 2
        noise = 2.2 * quantile(squares / variances) + 1e-9
        weights = 1 / (4 * noise * variances + squares)  # neighbours share their errors
    size = math.sqrt(np.average(feigned**2, weights=weights))
    error = size * math.hypot(math.sqrt(covariance[-1, -1]), _UNEVEN * found[-1])
    return evidence._replace(values=evidence.values - found[-1] * polarity), error
