"""Refit the weights of the parts of `estimate`'s error, on simulated pictures.

python -P tools/error_weights.py {fine,coarse,patches} [--cases 180] [--photos FOLDER]

Each weight is raised and lowered in turn, while that makes the true errors more likely under the
stated ones. The seed is not that of benchmarks/error_bars.py, whose figures so stay unseen.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from chromab.registration import _levels
from chromab.registration.calibration import _texture

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks import error_bars
from benchmarks.common import Array

GROUPS = {"fine": _levels.WEIGHTS[0], "coarse": _levels.WEIGHTS[1], "patches": _texture.WEIGHTS}
SEED, STEP, GAIN = 1, 1.4, 0.005  # a smaller gain is chance
REFUSAL = 0.4  # px; a channel that is not trusted costs as much as an honest error of this size
FLOOR = 0.02  # px; smaller errors mislead nobody
MISLEADING = 10  # the cost of a trusted place that is 0.3 px beyond three errors


def cost(group: str, weights: dict[str, float], photos: list[Array], case: int) -> float:
    """Return the negative logarithm of the errors' likelihood, under an exponential law."""
    warnings.simplefilter("ignore")
    GROUPS[group].update(weights)
    if group == "patches":
        _, results = error_bars.of_kind(case, SEED)
    else:
        _, results = error_bars.of_photograph(case, SEED, photos, error_bars.FORMATS)
    total = 0.0
    for _, errors, stated in results:
        scales = np.hypot(stated, FLOOR)
        own = np.log(scales) + 2 * np.minimum(errors / scales, 5)
        own += MISLEADING * (errors > 3 * stated + 0.3)
        total += own.mean() if len(own) else np.log(REFUSAL) + 2
    return total / len(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=GROUPS)
    parser.add_argument("--cases", type=int, default=180)
    parser.add_argument("--photos", type=Path, help="clean photographs; by default scikit-image's")
    args = parser.parse_args()
    photos = [] if args.group == "patches" else error_bars.clean_photographs(args.photos)
    with ProcessPoolExecutor() as pool:

        def mean_cost(weights: dict[str, float]) -> float:
            costs = pool.map(partial(cost, args.group, weights, photos), range(args.cases))
            print(
                {k: round(x, 3) for k, x in weights.items()}, mean := np.mean([*costs]), flush=True
            )
            return float(mean)

        least = mean_cost(best := dict(GROUPS[args.group]))
        for name in best:
            for factor in STEP, 1 / STEP:
                start = best
                while (
                    found := mean_cost(trial := best | {name: factor * best[name]})
                ) < least - GAIN:
                    best, least = trial, found
                if best is not start:
                    break
    print("Best:", {name: round(x, 3) for name, x in best.items()})


if __name__ == "__main__":
    main()
