"""Score a set of weights on examples that were kept out of training, for fringes and for harm.

python tools/training/validate.py WEIGHTS FILE...
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from network import CELL, Network, enlarged, opponents, squares
from torch import Tensor
from torch.nn import functional

from chromab.auto.stages._learned import NEWEST, ODDS

_FRINGED = 0.7  # the RMS colour error, in about CIELAB's units, from which an example counts
_HARMED = 5.0  # the change, in those units, that a thousandth of a fringeless example may not pass
_AT_ONCE = 10


def color_of(change: Tensor) -> Tensor:
    """Return the size of a change of colour in each example's pixels, at half the size."""
    return squares(functional.avg_pool2d(change, 2))[0].sqrt().flatten(1)


def validate(network: Network, paths: Iterable[Path]) -> dict[str, float]:
    """Return the mean share that is left of a fringe, and the share of pictures that are harmed."""
    left, harm, (low, high) = [], [], ODDS[NEWEST]
    for examples in (np.load(path, mmap_mode="r") for path in paths):
        for first in range(0, len(examples), _AT_ONCE):
            batch = torch.tensor(examples[first : first + _AT_ONCE])
            seen, staged, truth = batch.permute(1, 0, 4, 2, 3)
            fringe, odds = network.answer(seen, staged)
            share = enlarged(((odds - low) / (high - low)).clamp(0, 1), CELL)
            before = color_of(opponents(seen) - opponents(truth))
            after = color_of(opponents(staged) - share * fringe - opponents(truth))
            was, now = (x.square().mean(1).sqrt() for x in (before, after))
            left += (now / was)[was > _FRINGED].tolist()
            harm += after.quantile(0.999, dim=1)[was == 0].tolist()
    return {
        "fringed": len(left),
        "left": round(float(np.mean(left)), 4),
        "fringeless": len(harm),
        "harmed": int(np.sum(np.array(harm) > _HARMED)),
        "worst": round(max(harm), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("examples", type=Path, nargs="+")
    args = parser.parse_args()
    print(validate(Network.load(args.weights), args.examples))


if __name__ == "__main__":
    main()
