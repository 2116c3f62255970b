"""Record what PyTorch makes of a set of weights, for the test of chromab's own kernel.

python tools/training/record.py chromab/auto/_network.npz tests/auto/network_case.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from network import Network

SHAPE = 48, 112  # half-size pixels; the widths then leave part of a vector at every size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    blocks = rng.uniform((0, -40, -40, -8, -8), (255, 40, 40, 8, 8), (SHAPE[0], SHAPE[1], 5))
    planes = np.moveaxis(blocks.repeat(3, 0).repeat(5, 1)[: SHAPE[0], : SHAPE[1]], -1, 0).round()
    with torch.no_grad():
        fringe, evidence = Network.load(args.weights)(torch.tensor(planes[None]).float())
    np.savez_compressed(
        args.output,
        planes=planes.astype(np.int16),
        fringe=fringe[0].numpy(),
        evidence=evidence[0].numpy(),
    )


if __name__ == "__main__":
    main()
