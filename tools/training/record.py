"""Record what PyTorch makes of a set of weights, for the test of chromab's own kernel.

python tools/training/record.py chromab/auto/stages/weights/3.npz tests/auto/network_case.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from network import Network

SHAPE = 96, 224  # px; the widths then leave part of a vector at every size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    blocks = rng.uniform(0, 280, (*SHAPE, 1)) + rng.normal(0, 20, (*SHAPE, 3))
    staged = blocks.repeat(5, 0).repeat(7, 1)[: SHAPE[0], : SHAPE[1]].clip(0, 245).astype(np.uint8)
    seen = staged.copy()
    seen[..., 2] = np.roll(staged[..., 2], 1, axis=0)
    before, after = (torch.tensor(x).permute(2, 0, 1)[None] for x in (seen, staged))
    fringe, odds = Network.load(args.weights).answer(before, after)
    fringe = fringe[0, :, ::3, ::3]
    np.savez_compressed(args.output, seen=seen, staged=staged, fringe=fringe, odds=odds.max())


if __name__ == "__main__":
    main()
