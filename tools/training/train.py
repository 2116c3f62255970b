"""Train the learned stage of `chromab.correct` on what examples.py and mine.py have made.

    python tools/training/train.py WEIGHTS --examples FILE... --validation FILE...

It needs PyTorch and a C++ compiler. On one kind of CPU, the same command gives the same weights.
"""

import argparse
import time
from collections.abc import Iterable
from multiprocessing.synchronize import Barrier
from pathlib import Path

import manifest
import numpy as np
import torch
from network import CELL, HEADS, Network, fringe_of, pooling, prepare, squares
from torch import Tensor
from torch.nn import functional
from validate import validate

CROP = 192  # px
RATE, DECAY = 0.003, 0.08
WARMING = 200  # steps
HARM = 1.5  # the extra weight of a broad error that is larger than the fringe was
FADING = 0.3  # the extra weight of each level of true colour that a broad error takes away
BENDS = 0.13, 0.04  # of the tone curve: for all channels, and for each
LIGHTNESS = 5.0  # the weight of its squared error, which is small but shows as a rim
# RMS over a region, in about CIELAB's units. Between them, the evidence has no right answer.
VISIBLE, INVISIBLE = 0.45, 0.2
FALSE_ALARM = 4.0  # the extra weight of a fringeless region, for each unit that would be changed
# Without instructions for it, bfloat16 is several times slower than float32.
FAST_TYPE = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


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
            matrix = functional.normalize(step.flatten(), dim=0).view(len(step), -1).to(FAST_TYPE)
            tall = len(matrix) > matrix.shape[1]
            matrix = matrix.T if tall else matrix
            for _ in range(5):  # the Newton-Schulz iteration
                gram = matrix @ matrix.T
                gram = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                matrix = torch.addmm(matrix, gram, matrix, beta=3.4445)
            step = (matrix.T if tall else matrix).reshape(step.shape).permute(0, 3, 1, 2)
            weight.sub_(step + DECAY * weight, alpha=group["lr"])


def draw_batch(files: list[np.ndarray], count: int, rng: np.random.Generator) -> Tensor:
    """Return (picture or staged or truth, example, channel, row, column)."""
    crops = []
    for index in rng.integers(len(files), size=count):
        example = files[index][rng.integers(len(files[index]))]
        top, left = rng.integers(example.shape[1] - CROP + 1, size=2)
        crops.append(example[:, top : top + CROP, left : left + CROP])
    batch = torch.from_numpy(np.array(crops)).permute(1, 0, 4, 2, 3)
    batch = batch.mT if rng.random() < 0.5 else batch
    return batch.flip([axis for axis in (3, 4) if rng.random() < 0.5]).contiguous()


@torch.compile
def prepare_bent(batch: Tensor, bends: Tensor) -> tuple[Tensor, ...]:
    """Bend each channel's tone curve, so that an example does not look the same twice."""
    levels = batch.float()
    return prepare(*(levels + bends * levels * (1 - levels / 255)))


def _squared(change: Tensor) -> Tensor:
    color, lightness = squares(change)
    return color + LIGHTNESS * lightness


@torch.compile
def fringe_loss(
    terms: Tensor, planes: Tensor, detail: Tensor, wanted: Tensor
) -> tuple[Tensor, Tensor]:
    """Return the loss, and at half the size the squared colour of the true fringe and the error."""
    error = fringe_of(terms, planes, detail) - wanted
    half_error, half_wanted = (functional.avg_pool2d(x, 2) for x in (error, wanted))
    half, size = 0.7 * _squared(half_error), squares(half_wanted)[0]
    loss = ((half.mean((1, 2)) + 0.3 * _squared(error).mean((1, 2))) + 0.01).sqrt()
    loss = loss + 0.4 * (half + 0.03).sqrt().mean((1, 2))
    # To change true colour is worse than to leave a fringe, above all over a broad area.
    left, there = (_squared(functional.avg_pool2d(x, 4)) for x in (half_error, half_wanted))
    loss = loss + HARM * functional.relu((left + 0.02).sqrt() - (there + 0.02).sqrt()).mean((1, 2))
    true = functional.avg_pool2d(24 * planes[:, 1:3] - half_wanted[:, 1:], 4)
    lost = (functional.avg_pool2d(half_error[:, 1:], 4) * true).sum(1) / (
        true.square().sum(1) + 100
    ).sqrt()
    loss = loss + FADING * functional.relu(lost).mean((1, 2))
    # The worst lenses must not drown out the mild ones, nor the harm that is done to good pictures.
    loss = (loss / (size.mean((1, 2)).sqrt() + 1) ** 0.6).mean()
    return loss, torch.stack([size, half.detach()], 1)


def evidence_loss(odds: Tensor, sizes: Tensor, pool: Tensor) -> Tensor:
    mean = pool / pool.sum(1, keepdim=True)
    size, error = (mean @ functional.avg_pool2d(sizes, CELL // 2) @ mean.T).sqrt().chunk(2, 1)
    weight = (size > VISIBLE) + (size < INVISIBLE) * (1 + FALSE_ALARM * error.clamp(max=2))
    return functional.binary_cross_entropy_with_logits(odds.float(), 1.0 * (size > VISIBLE), weight)


def average_gradients(network: Network, rank: int, shared: Tensor, barrier: Barrier) -> None:
    """Give every process the mean of all their gradients, so that all take the same step."""
    gradients = [parameter.grad for parameter in network.parameters()]
    shared[rank] = torch.cat([each.flatten() for each in gradients])
    barrier.wait()
    means = shared.mean(0).split([each.numel() for each in gradients])
    barrier.wait()
    for gradient, mean in zip(gradients, means, strict=True):
        gradient.copy_(mean.view(gradient.shape))


def train(rank: int, args: argparse.Namespace, shared: Tensor, barrier: Barrier) -> None:
    torch.set_num_threads(1)  # processes scale far better than threads do
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    network = Network.load(args.start) if args.start else Network()
    network.to(memory_format=torch.channels_last)
    files = [np.load(path, mmap_mode="r") for path in sorted(args.examples)]
    rng, pool = np.random.default_rng([args.seed, rank]), pooling(CROP // CELL)
    hidden = [layer.weight for name, layer in network.layers.items() if name not in HEADS]
    others = [p for p in network.parameters() if not any(p is weight for weight in hidden)]
    muon, adam = Muon(hidden, 0), torch.optim.Adam(others, 0, fused=True)
    forward = torch.compile(network)
    totals, start = np.zeros(2), time.time()
    last = args.until or args.steps
    for step in range(1, last + 1):
        rate = args.rate * min(step / WARMING, 1 - (step - 1) / args.steps)
        muon.param_groups[0]["lr"], adam.param_groups[0]["lr"] = rate, rate / 8
        batch = draw_batch(files, args.batch, rng)
        bends = rng.normal(0, BENDS[0], (args.batch, 1)) + rng.normal(0, BENDS[1], (args.batch, 3))
        bends = torch.tensor(bends, dtype=torch.float32)[..., None, None]
        planes, correlations, detail, wanted = prepare_bent(batch, bends)
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.bfloat16 == FAST_TYPE):
            terms, odds = forward(planes, correlations, pool, pool)
        loss, sizes = fringe_loss(terms, planes, detail, wanted)
        evidence = evidence_loss(odds, sizes, pool)
        network.zero_grad()
        (loss + 0.2 * evidence).backward()
        average_gradients(network, rank, shared, barrier)
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 3).isfinite():
            muon.step()
            adam.step()
        totals += loss.item(), evidence.item()
        if rank == 0 and (step % 1000 == 0 or step == last):
            minutes = (time.time() - start) / 60
            print(f"step {step}, {minutes:.1f} min: {np.round(totals / 1000, 3)}", flush=True)
            totals[:] = 0
            network.save(args.output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    for name in "--examples", "--validation":
        parser.add_argument(name, type=Path, nargs="+", required=True, metavar="FILE")
    parser.add_argument("--steps", type=int, default=50_000)
    parser.add_argument("--until", type=int, help="stop at this step, while the rate is still high")
    parser.add_argument("--batch", type=int, default=12, help="for each process")
    parser.add_argument("--rate", type=float, default=RATE)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    args = parser.parse_args()
    record = manifest.of_training(args)
    count = sum(parameter.numel() for parameter in Network().parameters())
    shared = torch.zeros(args.processes, count).share_memory_()
    barrier = torch.multiprocessing.get_context("spawn").Barrier(args.processes)
    torch.multiprocessing.spawn(train, (args, shared, barrier), args.processes)
    figures = validate(Network.load(args.output), args.validation)
    print(figures)
    manifest.write(args.output, record | {"arithmetic": str(FAST_TYPE), "validation": figures})


if __name__ == "__main__":
    main()
