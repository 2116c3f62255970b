"""The learned stage's network in PyTorch. chromab/auto/_network.py runs the same one."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from chromab._shared.encoding import LUMA

# Each layer's kind, width, input, and the layer that an "up" adds to its result.
LAYERS = {
    "fine": ("same", 24, "input", None),
    "down": ("down", 48, "fine", None),
    "middle": ("same", 48, "down", None),
    "deep0": ("down", 64, "middle", None),
    "deep1": ("same", 64, "deep0", None),
    "deep2": ("same", 64, "deep1", None),
    "deep3": ("same", 64, "deep2", None),
    "up_middle": ("up", 48, "deep3", "middle"),
    "mix_middle": ("same", 48, "up_middle", None),
    "up_fine": ("up", 24, "mix_middle", "fine"),
    "mix_fine": ("same", 24, "up_fine", None),
    "fringe": ("same", 16, "mix_fine", None),
    "evidence": ("point", 4, "deep3", None),
}
HEADS = "fringe", "evidence"
_KERNELS = {"same": (3, 1, 1), "down": (2, 2, 0), "up": (1, 1, 0), "point": (1, 1, 0)}


def inputs_of(planes: Tensor) -> Tensor:
    """Scale luma, chroma and the fringe taken so far, and add how far a pixel is blown out."""
    luma, chroma, taken = planes[:, :1], planes[:, 1:3], planes[:, 3:5]
    green = luma - LUMA[0] * chroma[:, :1] - LUMA[2] * chroma[:, 1:]
    blown = ((green + chroma[:, 1:].clamp(max=0) - 225) / 30).clamp(0, 1)
    return torch.cat([luma / 64 - 1.5, chroma / 32, taken / 8, blown], 1)


class Network(nn.Module):
    """A U-Net that works at a quarter, an eighth and a sixteenth of the picture's size."""

    def __init__(self) -> None:
        super().__init__()
        widths, self.layers = {"input": 24}, nn.ModuleDict()
        for name, (kind, width, source, _) in LAYERS.items():
            widths[name] = width
            layer = self.layers[name] = nn.Conv2d(widths[source], width, *_KERNELS[kind])
            gain = 0.02 if name in HEADS else 0.4 if self._is_residual(name) else 1.2
            nn.init.normal_(layer.weight, std=gain / math.sqrt(layer.weight[0].numel()))
            nn.init.zeros_(layer.bias)

    def _is_residual(self, name: str) -> bool:
        kind, width, source, _ = LAYERS[name]
        return kind == "same" and source in LAYERS and LAYERS[source][1] == width

    def forward(self, planes: Tensor) -> tuple[Tensor, Tensor]:
        """Return the fringe in levels, and each cell's log odds of a fringe and log weight."""
        unshuffled = functional.pixel_unshuffle(inputs_of(planes), 2)
        values = {"input": unshuffled.contiguous(memory_format=torch.channels_last)}
        for name, (kind, _, source, skip) in LAYERS.items():
            value = self.layers[name](values[source])
            if kind == "up":
                value = functional.interpolate(value, scale_factor=2, mode="bilinear")
                value = value + values[skip]
            elif self._is_residual(name):
                value = value + values[source]
            values[name] = value if name in HEADS else functional.relu(value)
        out = functional.pixel_shuffle(values["fringe"], 2)
        # To turn a pixel grey, or to extend an earlier stage's work, takes only a factor.
        fringe = 8 * out[:, :2] + out[:, 2:3] * planes[:, 1:3] / 4 + out[:, 3:] * planes[:, 3:5]
        return fringe, values["evidence"][:, :2]

    def export(self) -> dict[str, np.ndarray]:
        """Return the weights, with each residual connection folded into its layer."""
        arrays = {}
        for name, layer in self.layers.items():
            weight = layer.weight.detach().clone()
            if self._is_residual(name):
                weight[:, :, 1, 1] += torch.eye(len(weight))
            arrays[f"{name}.weight"] = np.ascontiguousarray(weight.numpy(), np.float16)
            arrays[f"{name}.bias"] = layer.bias.detach().numpy().astype(np.float16)
        return arrays

    @classmethod
    def load(cls, path: Path) -> "Network":
        """Undo `export`."""
        network = cls()
        with np.load(path) as arrays:
            state = {key: torch.from_numpy(array).float() for key, array in arrays.items()}
        for name in filter(network._is_residual, LAYERS):
            state[f"{name}.weight"][:, :, 1, 1] -= torch.eye(LAYERS[name][1])
        network.layers.load_state_dict(state)
        return network
