"""The learned stage's U-Net. tools/training defines the same one, and makes its weights."""

from collections.abc import Callable

import numpy as np

from ..._kernels import planes
from ..._kernels.layers import Layers
from ..._shared.images import Array

_REGION = 3.0  # cells of 16 px; the sigma over which votes are pooled
_MAX_VOTE, _PRIOR = 4.0, 0.1  # as in training


class Network(Layers):
    """One release's weights. A stored plan names its own, so none may change or go."""

    def __init__(self, number: int, workers: int) -> None:
        super().__init__(__package__, f"weights/{number}.npz", workers)

    def _pooled(self, votes: Array) -> Array:
        """Return each region's means. A cell's first vote says how much its others count."""
        votes = self.planes(votes)
        weight = np.minimum(votes[0] ** 2, _MAX_VOTE**2)
        votes[0] = 1
        sums = np.zeros(np.add(votes.shape, (0, 2, 2)), np.float32)  # a rim, so that zeros repeat
        np.multiply(votes, weight, out=sums[:, 1:-1, 1:-1])
        sums = planes.blur(sums, _REGION, self.workers)[:, 1:-1, 1:-1]
        return self.tensor(sums / (sums[0] + np.float32(_PRIOR)))

    def encode(self, inputs: Array, cells: Array) -> tuple[list[Array], Array]:
        """Return features at four scales, and the log odds of a fringe in each cell's region."""
        fine = self.run(inputs, "fine")
        middle = self.run(fine, "down middle")
        deep = self.run(middle, "deep0", False)
        deep += self.run(self.tensor(cells), "correlations", False)
        deep = self.run(np.maximum(deep, 0, out=deep), "deep1 deep2")
        region = self.run(self._pooled(self.run(deep, "votes", False)), "region")
        return [fine, middle, deep, region], self.run(region, "evidence", False)[0].copy()

    def decode(self, features: list[Array], cut: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Use the features up where `cut` is, for a half-size fringe and quarter-size weights."""
        control = self.run(features.pop(), "up_deep", False)
        values = self.run(self.join(features.pop(), control), "mix_deep")
        control = cut(self.run(values, "up_middle", False))
        values = self.run(self.join(cut(features.pop()), control), "mix_middle")
        values = self.join(cut(features.pop()), self.run(values, "up_fine", False))
        del control
        values = self.run(values, "mix_fine")
        values = self.run(values, "terms", False)
        return self.planes(values[:12], 2), self.planes(values[12:35])
