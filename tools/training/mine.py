"""Find hard examples: pictures with no fringe, in which a set of weights sees one.

python tools/training/mine.py EXAMPLES --start WEIGHTS --photos FILE... --true-color FILE...
"""

import argparse
from pathlib import Path

import manifest
import numpy as np
import torch
from examples import Sources, make_flawless
from network import Network
from validate import color_of

_LEAST_ODDS = -1.0  # logarithmic; well under those at which the stage acts, to catch near misses


def hardness(network: Network, picture: np.ndarray) -> float:
    """Return the most that the network would change, by how likely it is to."""
    levels = torch.tensor(picture).permute(2, 0, 1)[None]
    fringe, odds = network.answer(levels, levels)
    return float(color_of(fringe).quantile(0.999) * (odds.max() - _LEAST_ODDS).sigmoid())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    Sources.add_arguments(parser)
    parser.add_argument("--start", type=Path, required=True, help="the weights to try")
    parser.add_argument("--tries", type=int, default=12_000)
    parser.add_argument("--keep", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    sources, network = Sources.read(args), Network.load(args.start)

    def picture(index: int) -> np.ndarray:
        return make_flawless(sources, np.random.default_rng([args.seed, index]))

    scores = np.array([hardness(network, picture(index)) for index in range(args.tries)])
    hardest = np.argsort(-scores, kind="stable")[: args.keep]
    print(f"kept those with a hardness from {scores[hardest[-1]]:.2f} to {scores.max():.1f}")
    path = args.output / f"mined-{args.seed}.npy"
    np.save(path, [3 * [picture(index)] for index in hardest])
    manifest.write(path, manifest.of_examples("mine.py", args))


if __name__ == "__main__":
    main()
