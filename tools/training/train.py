"""Train the learned stage of `chromab.correct` on what examples.py has made.

    python tools/training/train.py EXAMPLES chromab/auto/stages/_network.npz

It needs PyTorch and a C++ compiler. Each process takes steps on the shared weights without waiting
for the others, so no two runs give quite the same ones.
"""

import argparse
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from network import CELL, HEADS, Network, fringe_of, pooling, prepare
from torch import Tensor
from torch.nn import functional

BATCH = 10
CROP = 176  # px
RATE, DECAY = 0.005, 0.08
HARM = 2.0  # the extra weight of a broad error that is larger than the fringe was
LIGHTNESS = (
    5.0  # the weight of its squared error, which is small beside colour's but shows as a rim
)
# RMS over a region, in about CIELAB's units. Between them, the evidence has no right answer.
VISIBLE, INVISIBLE = 0.45, 0.2


class Muon(torch.optim.Optimizer):
    """Momentum whose steps are made orthogonal, which trains a small network in fewer of them."""

    def __init__(self, weights: Iterable[Tensor], rate: float) -> None:
        super().__init__(weights, {"lr": rate})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 0.05)
            step = weight.grad.lerp(momentum, 0.95).permute(0, 2, 3, 1)
            matrix = functional.normalize(step.flatten(), dim=0).view(len(step), -1).bfloat16()
            tall = len(matrix) > matrix.shape[1]
            matrix = matrix.T if tall else matrix
            for _ in range(5):  # the Newton-Schulz iteration
                gram = matrix @ matrix.T
                gram = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                matrix = torch.addmm(matrix, gram, matrix, beta=3.4445)
            step = (matrix.T if tall else matrix).reshape(step.shape).permute(0, 3, 1, 2)
            weight.sub_(step + DECAY * weight, alpha=group["lr"])


def draw_batch(files: list[np.ndarray], rng: np.random.Generator) -> Tensor:
    """Return (picture or staged or truth, example, channel, row, column)."""
    crops = []
    for index in rng.integers(len(files), size=BATCH):
        example = files[index][rng.integers(len(files[index]))]
        top, left = rng.integers(example.shape[1] - CROP + 1, size=2)
        crops.append(example[:, top : top + CROP, left : left + CROP])
    batch = torch.from_numpy(np.array(crops)).permute(1, 0, 4, 2, 3)
    batch = batch.mT if rng.random() < 0.5 else batch
    return batch.flip([axis for axis in (3, 4) if rng.random() < 0.5]).contiguous()


def squares(change: Tensor) -> tuple[Tensor, Tensor]:
    """From luma, R - G and B - G: the squared change in about CIELAB's colour and lightness."""
    luma, red, blue = change.unbind(1)
    color = (0.38 * red + 0.1 * blue) ** 2 + (0.14 * red - 0.52 * blue) ** 2
    return color, LIGHTNESS * (0.39 * (luma - 0.06 * red - 0.04 * blue)) ** 2


@torch.compile
def fringe_loss(
    terms: Tensor, planes: Tensor, detail: Tensor, wanted: Tensor
) -> tuple[Tensor, Tensor]:
    """Return the loss, and the squared colour of the true fringe at half the size."""
    error = fringe_of(terms, planes, detail) - wanted
    half_error, half_wanted = (functional.avg_pool2d(x, 2) for x in (error, wanted))
    half, size = 0.7 * sum(squares(half_error)), squares(half_wanted)[0]
    loss = ((half.mean((1, 2)) + 0.3 * sum(squares(error)).mean((1, 2))) + 0.01).sqrt()
    loss = loss + 0.4 * (half + 0.03).sqrt().mean((1, 2))
    # To change true colour is worse than to leave a fringe, above all over a broad area.
    left, there = (sum(squares(functional.avg_pool2d(x, 4))) for x in (half_error, half_wanted))
    loss = loss + HARM * functional.relu((left + 0.02).sqrt() - (there + 0.02).sqrt()).mean((1, 2))
    # The worst lenses must not drown out the mild ones, nor the harm that is done to good pictures.
    return (loss / (size.mean((1, 2)).sqrt() + 1) ** 0.6).mean(), size


def evidence_loss(odds: Tensor, size: Tensor, pool: Tensor) -> Tensor:
    mean = pool / pool.sum(1, keepdim=True)
    size = (mean @ functional.avg_pool2d(size[:, None], CELL // 2) @ mean.T).sqrt()
    known = (size > VISIBLE) | (size < INVISIBLE)
    return functional.binary_cross_entropy_with_logits(
        odds.float(), 1.0 * (size > VISIBLE), 1.0 * known
    )


def work(rank: int, network: Network, args: argparse.Namespace, start: float) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    files = [np.load(path, mmap_mode="r") for path in sorted(args.examples.glob("*.npy"))]
    rng, pool = np.random.default_rng([args.seed, rank]), pooling(CROP // CELL)
    hidden = [layer.weight for name, layer in network.layers.items() if name not in HEADS]
    others = [p for p in network.parameters() if not any(p is weight for weight in hidden)]
    muon, adam = Muon(hidden, 0), torch.optim.Adam(others, 0, fused=True)
    forward, prepare_quickly = torch.compile(network), torch.compile(prepare)
    totals, step = np.zeros(2), 0
    while (left := 1 - (time.time() - start) / (60 * args.minutes)) > 0:
        step += 1
        rate = args.rate * min(step / 200, left)
        muon.param_groups[0]["lr"], adam.param_groups[0]["lr"] = rate, rate / 8
        planes, correlations, detail, wanted = prepare_quickly(*draw_batch(files, rng))
        with torch.autocast("cpu", torch.bfloat16):
            terms, odds = forward(planes, correlations, pool, pool)
        loss, size = fringe_loss(terms, planes, detail, wanted)
        evidence = evidence_loss(odds, size, pool)
        network.zero_grad()
        (loss + 0.2 * evidence).backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 3).isfinite():
            muon.step()
            adam.step()
        totals += loss.item(), evidence.item()
        if step % 1000 == 0:
            print(f"process {rank}, step {step}: losses {np.round(totals / 1000, 3)}", flush=True)
            totals[:] = 0
            if rank == 0:
                network.save(args.output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--minutes", type=float, default=80)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--rate", type=float, default=RATE)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not any(args.examples.glob("*.npy")):
        raise SystemExit(f"there are no examples in {args.examples}")
    torch.manual_seed(args.seed)
    network = Network.load(args.start) if args.start else Network()
    network.to(memory_format=torch.channels_last).share_memory()
    torch.multiprocessing.spawn(work, (network, args, time.time()), args.processes)
    network.save(args.output)


if __name__ == "__main__":
    main()
