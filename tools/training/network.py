"""The learned stage's network in PyTorch. chromab/auto/stages/_network.py runs the same one."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

CELL = 16  # px, of the coarsest features
FINE, MIDDLE, DEEP, VOTES = 32, 48, 96, 48  # channels
_SQUARE, _DOWN, _POINT = (3, 1, 1), (2, 2, 0), (1, 1, 0)
LAYERS = {
    "fine": (56, FINE, _SQUARE),
    "down": (FINE, MIDDLE, _DOWN),
    "middle": (MIDDLE, MIDDLE, _SQUARE),
    "deep0": (MIDDLE, DEEP, _DOWN),
    "correlations": (50, DEEP, _POINT),
    "deep1": (DEEP, DEEP, _SQUARE),
    "deep2": (DEEP, DEEP, _SQUARE),
    "votes": (DEEP, VOTES, _POINT),
    "region": (VOTES, DEEP, _POINT),
    "evidence": (DEEP, 4, _POINT),
    "up_deep": (DEEP, 2 * DEEP, _POINT),
    "mix_deep": (DEEP, DEEP, _SQUARE),
    "up_middle": (DEEP, 2 * MIDDLE, _POINT),
    "mix_middle": (MIDDLE, MIDDLE, _SQUARE),
    "up_fine": (MIDDLE, 2 * FINE, _POINT),
    "mix_fine": (FINE, FINE, _SQUARE),
    "terms": (FINE, 36, _SQUARE),
}
RESIDUAL = "middle", "deep1", "deep2", "mix_deep", "mix_middle", "mix_fine"
HEADS = "terms", "evidence"
_ODD, _SHAPES = np.s_[:, 6:10], np.s_[:, 10:]  # among the planes


def _gaussian(length: int, sigma: float, repeat: bool = True) -> Tensor:
    """Return a blur as a matrix. Its borders repeat, or are zeros."""
    steps = torch.arange(-math.ceil(3 * sigma), math.ceil(3 * sigma) + 1)
    taps = torch.exp(-0.5 * (steps / sigma) ** 2)
    places = torch.arange(length)[:, None] + steps
    places = places.clamp(0, length - 1) if repeat else places
    return ((places[:, None] == torch.arange(length)[:, None]) * taps).sum(-1) / taps.sum()


def _bilinear(length: int, factor: int) -> Tensor:
    places = ((torch.arange(factor * length) + 0.5) / factor - 0.5).clamp(0, length - 1)
    return (1 - (places[:, None] - torch.arange(length)).abs()).clamp(min=0)


def pooling(cells: int) -> Tensor:
    """Return the matrix that gathers a region's votes, along one axis."""
    return _gaussian(cells, 3.0, repeat=False)


def enlarged(planes: Tensor, factor: int) -> Tensor:
    down, across = (_bilinear(length, factor).to(planes.dtype) for length in planes.shape[-2:])
    return down @ (planes @ across.T)


def _blurred(planes: Tensor, sigma: float, shrink: int = 1) -> Tensor:
    small = functional.avg_pool2d(planes, shrink)
    down, across = (_gaussian(length, sigma) for length in small.shape[-2:])
    small = down @ small @ across.T
    return enlarged(small, shrink) if shrink > 1 else small


def opponents(rgb: Tensor) -> Tensor:
    red, green, blue = rgb.float().unbind(1)
    return torch.stack([0.299 * red + 0.587 * green + 0.114 * blue, red - green, blue - green], 1)


def _odd_color(halves: Tensor, sigma: float, shrink: int) -> Tensor:
    """Return the chroma that a local regression on luma leaves, compressed."""
    luma = halves[:, :1]
    means, products = _blurred(torch.cat([halves, luma * halves], 1), sigma, shrink).chunk(2, 1)
    moments, offsets = products - means[:, :1] * means, halves - means
    odd = offsets[:, 1:] - moments[:, 1:] / (moments[:, :1].clamp(min=0) + 20) * offsets[:, :1]
    return odd / (9 + 0.1 * odd.square().sum(1, keepdim=True)).sqrt()


def _shapes(luma: Tensor) -> list[Tensor]:
    """Return the forms that a fringe takes: light that is spread, and light that is moved."""
    light = (luma / 255) ** 2 + 3 * ((luma - 230) / 25).clamp(0, 1) ** 2
    fine, middle, broad = _blurred(light, 0.7), _blurred(light, 1.5), _blurred(light, 2.4, 2)

    def glow(soft: Tensor, gain: float) -> Tensor:
        return (gain * (soft.sqrt() - light.sqrt())).clamp(-2, 3)

    def slopes(soft: Tensor, step: int) -> list[Tensor]:
        padded = functional.pad(soft, (step,) * 4, "replicate")
        down = padded[..., 2 * step :, step:-step] - padded[..., : -2 * step, step:-step]
        across = padded[..., step:-step, 2 * step :] - padded[..., step:-step, : -2 * step]
        return [4 * each / (light.sqrt() + soft.sqrt() + 0.05) for each in (down, across)]

    blown = ((light - 1) / 3).clamp(0, 1)
    spill = _blurred(blown, 2.75, 4)
    halo = 4 * spill * (1 - blown) / (light.sqrt() + 0.3 * spill.sqrt() + 0.05)
    near = [glow(middle, 4), glow(broad, 4), *slopes(fine, 1), glow(fine, 8), *slopes(middle, 2)]
    return [*near, halo]


def _steps(planes: Tensor) -> Tensor:
    """Return the differences down and across, along a new first axis."""
    padded = functional.pad(planes, (0, 1, 0, 1), "replicate")
    return torch.stack([padded[..., 1:, :-1] - planes, padded[..., :-1, 1:] - planes])


def _against(halves: Tensor, seen: Tensor) -> Tensor:
    """Return, for each cell, the evidence that its colour is true."""
    luma, red, blue = _steps(halves).unbind(2)
    green = luma - 0.299 * red - 0.114 * blue
    edge, color = luma.square().sum(0), (red.square() + blue.square()).sum(0)
    neutral = edge / (1 + 30 * color / (edge + 1) + halves[:, 1:].square().sum(1) / 200).square()
    red, blue = red + green, blue + green
    pairs = (green, green), (red, red), (blue, blue), (red, green), (blue, green)
    sums = torch.stack([*((a * b).sum(0) for a, b in pairs), neutral], 1)
    sums = functional.avg_pool2d(sums, CELL // 2)
    own, others = sums[:, :1] + 4, sums[:, 1:3] + 4
    unrelated = 2 - 2 * (sums[:, 3:5] + 4) / (own * others).sqrt()
    fine = _steps(opponents(seen)[:, 1:]).square().sum((0, 2))[:, None]
    sizes = torch.cat([sums[:, 5:], functional.avg_pool2d(fine, CELL)], 1)
    return torch.cat([unrelated, (others / own).log(), (sizes / 16).log1p() / 2], 1)


def prepare(seen: Tensor, staged: Tensor, truth: Tensor) -> tuple[Tensor, ...]:
    """From RGB levels, return the planes, their correlations, fine detail and the fringe."""
    full = opponents(staged)
    halves = functional.avg_pool2d(full, 2)
    taken = functional.avg_pool2d(opponents(seen), 2) - halves
    odd = _odd_color(halves, 1.2, 2), _odd_color(halves, 1.7, 4)
    scaled = halves[:, :1] / 64 - 1.5, halves[:, 1:] / 24, taken / 8
    planes = torch.cat([*scaled, *odd, *_shapes(halves[:, :1])], 1)
    products = (planes[_ODD][:, :, None] * planes[_SHAPES][:, None]).flatten(1, 2)
    sizes = (functional.avg_pool2d(planes[:, 6:].square(), CELL // 2) + 0.01).sqrt()
    scales = (sizes[:, :4, None] * sizes[:, None, 4:]).flatten(1, 2)
    products = 2 * functional.avg_pool2d(products, CELL // 2) / scales
    correlations = torch.cat([products, sizes, _against(halves, seen)], 1)
    return planes, correlations, full - enlarged(halves, 2), full - opponents(truth)


def fringe_of(terms: Tensor, planes: Tensor, detail: Tensor) -> Tensor:
    """Return what to take from luma, R - G and B - G, in levels."""
    free = 8 * functional.pixel_shuffle(terms[:, :12].float(), 2)
    factors = enlarged(terms[:, 12:32].contiguous(), 2).float()
    free = free + 4 * factors[:, :1] * planes[:, 3:6]
    chroma = free[:, 1:] + 6 * factors[:, 1:2] * planes[:, 1:3]
    for i in range(2):
        chroma = chroma + 4 * factors[:, 2 + i : 3 + i] * planes[:, 6 + 2 * i : 8 + 2 * i]
    for i in range(8):
        chroma = chroma + 8 * factors[:, 4 + 2 * i : 6 + 2 * i] * planes[:, 10 + i : 11 + i]
    broad = enlarged(torch.cat([free[:, :1], chroma], 1).to(terms.dtype), 2).float()
    fine = enlarged(terms[:, 32:35].contiguous(), 4).float()
    fine = fine[:, :1] / 2 * detail[:, 1:] + fine[:, 1:] / 4 * detail[:, :1]
    return torch.cat([broad[:, :1], broad[:, 1:] + fine], 1)


def squares(change: Tensor) -> tuple[Tensor, Tensor]:
    """From luma, R - G and B - G: the squared change in about CIELAB's colour and lightness."""
    luma, red, blue = change.unbind(1)
    color = (0.38 * red + 0.1 * blue) ** 2 + (0.14 * red - 0.52 * blue) ** 2
    return color, (0.39 * (luma - 0.06 * red - 0.04 * blue)) ** 2


def _doubled(features: Tensor) -> Tensor:
    """Enlarge with the channels last. Compiled, `interpolate` has wrong gradients in bfloat16."""
    batch, channels, rows, cols = features.shape
    wide = _bilinear(cols, 2) @ features.permute(0, 2, 3, 1)
    tall = _bilinear(rows, 2) @ wide.reshape(batch, rows, -1)
    return tall.reshape(batch, 2 * rows, 2 * cols, channels).permute(0, 3, 1, 2)


def _joined(skip: Tensor, control: Tensor) -> Tensor:
    gain, shift = control.chunk(2, 1)
    # Unbounded gains multiply from one size to the next, and training then diverges.
    return functional.relu(skip * (1 + 2 * gain / (2 + gain.abs())) + shift)


class Network(nn.Module):
    """A U-Net at a quarter, an eighth and a sixteenth of the size, which pools over a region."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleDict()
        for name, (inputs, outputs, kernel) in LAYERS.items():
            layer = self.layers[name] = nn.Conv2d(inputs, outputs, *kernel)
            gain = 0.02 if name in HEADS else 0.4 if name in RESIDUAL or "up" in name else 1.2
            nn.init.normal_(layer.weight, std=gain / math.sqrt(layer.weight[0].numel()))
            nn.init.zeros_(layer.bias)

    def _run(self, values: Tensor, names: str) -> Tensor:
        for name in names.split():
            result = self.layers[name](values)
            values = functional.relu(result + values if name in RESIDUAL else result)
        return values

    def forward(
        self, planes: Tensor, correlations: Tensor, down: Tensor, across: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the terms of the fringe, and each cell's log odds that its region has one."""
        layers, last = self.layers, torch.channels_last
        inputs = functional.pixel_unshuffle(planes[:, :14], 2).contiguous(memory_format=last)
        fine = self._run(inputs, "fine")
        middle = self._run(fine, "down middle")
        deep = layers["deep0"](middle)
        deep = deep + layers["correlations"](correlations.contiguous(memory_format=last))
        deep = self._run(functional.relu(deep), "deep1 deep2")
        votes = layers["votes"](deep).float()
        with torch.autocast("cpu", enabled=False):
            weight = votes[:, :1].clamp(-4, 4).square()
            sums = down @ torch.cat([weight, weight * votes[:, 1:]], 1) @ across.T
            means = sums / (sums[:, :1] + 0.1)
        region = self._run(means.contiguous(memory_format=last), "region")
        values = self._run(_joined(deep, layers["up_deep"](region)), "mix_deep")
        values = self._run(_joined(middle, _doubled(layers["up_middle"](values))), "mix_middle")
        values = self._run(_joined(fine, _doubled(layers["up_fine"](values))), "mix_fine")
        return layers["terms"](values), layers["evidence"](region)[:, :1]

    @torch.no_grad()
    def answer(self, seen: Tensor, staged: Tensor) -> tuple[Tensor, Tensor]:
        """From RGB levels, return the fringe, and the log odds of one in each cell's region."""
        planes, correlations, detail, _ = prepare(seen, staged, staged)
        pools = (pooling(length // CELL) for length in seen.shape[-2:])
        terms, odds = self(planes, correlations, *pools)
        return fringe_of(terms, planes, detail), odds

    def save(self, path: Path) -> None:
        """Write the weights, with each residual connection folded into its layer."""
        arrays = {key: each.numpy().copy() for key, each in self.layers.state_dict().items()}
        for name in RESIDUAL:
            arrays[f"{name}.weight"][:, :, 1, 1] += np.eye(LAYERS[name][1])
        np.savez(path, **{key: array.astype(np.float16) for key, array in arrays.items()})

    @classmethod
    def load(cls, path: Path) -> "Network":
        """Undo `save`."""
        network = cls()
        with np.load(path) as arrays:
            state = {key: torch.from_numpy(array).float() for key, array in arrays.items()}
        for name in RESIDUAL:
            state[f"{name}.weight"][:, :, 1, 1] -= torch.eye(LAYERS[name][1])
        network.layers.load_state_dict(state)
        return network
