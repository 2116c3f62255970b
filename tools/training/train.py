"""Train the learned stage of `chromab.correct` on any folder of photographs.

    python tools/training/train.py PHOTOS chromab/auto/_network.npz

It needs chromab and PyTorch. The same photographs, arguments and CPU give the same weights.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from examples import SIDE, make_example
from network import HEADS, Network
from PIL import Image
from torch import Tensor
from torch.nn import functional

BATCH = 8
CROP = 80  # half-size pixels
RATE = 0.01
HARM = 1.5  # the extra weight of an error that is larger than the fringe was
VISIBLE, INVISIBLE = 1.0, 0.3  # levels RMS; between them, the evidence has no right answer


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
            step = weight.grad.lerp(momentum, 0.95).reshape(len(weight), -1)
            step = step / (step.norm() + 1e-12)
            for _ in range(5):  # the Newton-Schulz iteration
                gram = step @ step.T
                step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
            weight.mul_(1 - 0.02 * group["lr"]).sub_(step.reshape(weight.shape), alpha=group["lr"])


def make_examples(folder: Path, count: int, seed: int) -> Tensor:
    suffixes = Image.registered_extensions()
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in suffixes)
    if not paths:
        raise SystemExit(f"there are no photographs in {folder}")
    photos = [Image.open(path).convert("RGB") for path in paths]
    examples = np.empty((count, 7, SIDE // 2, SIDE // 2), np.float16)
    for index in range(count):
        examples[index] = make_example(photos, np.random.default_rng([seed, index]))
    return torch.from_numpy(examples)


def draw_batch(examples: Tensor, rng: np.random.Generator) -> Tensor:
    crops = []
    for index in rng.integers(len(examples), size=BATCH):
        top, left = rng.integers(SIDE // 2 - CROP + 1, size=2)
        crop = examples[index, :, top : top + CROP, left : left + CROP].float()
        crops.append(torch.rot90(crop.mT if rng.random() < 0.5 else crop, rng.integers(4), (1, 2)))
    return torch.stack(crops)


def size_of(chroma: Tensor) -> Tensor:
    """Return the squared colour at constant luma, from R - G and B - G."""
    red, blue = chroma[:, 0], chroma[:, 1]
    green = -0.299 * red - 0.114 * blue
    return ((green + red) ** 2 + green**2 + (green + blue) ** 2) / 3


def losses(network: Network, batch: Tensor) -> tuple[Tensor, Tensor]:
    """Return the error of the fringe in levels, and that of the evidence."""
    fringe, evidence = network(batch[:, :5])
    wanted = batch[:, 5:]
    error = size_of(fringe - wanted)
    # Roots keep the worst lenses from drowning out the harm that is done to good pictures.
    fringe_loss = (error.mean((1, 2)) + 0.1).sqrt().mean() + (error + 0.25).sqrt().mean()
    # To change true colour is worse than to leave a fringe, above all over a broad area.
    broad_error, broad = (size_of(functional.avg_pool2d(x, 4)) for x in (fringe - wanted, wanted))
    fringe_loss += HARM * functional.relu((broad_error + 0.1).sqrt() - (broad + 0.1).sqrt()).mean()
    weights = evidence[:, 1].clamp(max=12).exp()
    odds = (weights * evidence[:, 0]).sum((1, 2)) / (weights.sum((1, 2)) + 10)
    size = size_of(functional.avg_pool2d(wanted, 2)).mean((1, 2)).sqrt()
    known = ((size > VISIBLE) | (size < INVISIBLE)).float()
    labels = (size > VISIBLE).float()
    return fringe_loss, functional.binary_cross_entropy_with_logits(odds, labels, known)


def train(examples: Tensor, steps: int, seed: int) -> Network:
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network().to(memory_format=torch.channels_last)
    hidden = [layer.weight for name, layer in network.layers.items() if name not in HEADS]
    others = [p for p in network.parameters() if not any(p is weight for weight in hidden)]
    optimizers = Muon(hidden, RATE), torch.optim.Adam(others, RATE / 10)
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(each, lambda i: min((i + 1) / 100, 1 - i / steps))
        for each in optimizers
    ]
    totals = np.zeros(2)
    for step in range(1, steps + 1):
        fringe_loss, evidence_loss = losses(network, draw_batch(examples, rng))
        network.zero_grad()
        (fringe_loss + 0.5 * evidence_loss).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
        for each in (*optimizers, *schedules):
            each.step()
        totals += fringe_loss.item(), evidence_loss.item()
        if step % 500 == 0:
            print(f"step {step}: losses {np.round(totals / 500, 3)}", flush=True)
            totals[:] = 0
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--examples", type=int, default=14_000)
    parser.add_argument("--steps", type=int, default=36_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = train(make_examples(args.photos, args.examples, args.seed), args.steps, args.seed)
    np.savez(args.output, **network.export())


if __name__ == "__main__":
    main()
