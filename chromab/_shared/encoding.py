"""Convert between stored values and linear light, both with white at 1."""

from typing import Literal

import numpy as np

from .checks import check_choice
from .images import Array

Encoding = Literal["srgb", "linear"] | None

LUMA = (0.299, 0.587, 0.114)  # JPEG's weights of red, green and blue


def is_srgb(encoding: Encoding) -> bool:
    """Check the argument `encoding`; None and "linear" both mean values as they are stored."""
    return check_choice("encoding", encoding, ("srgb", "linear", None)) == "srgb"


def to_linear(values: Array, encoding: Encoding = "srgb") -> Array:
    """Decode floats. The sRGB curve's two pieces carry on below 0 and above 1."""
    if not is_srgb(encoding):
        return values
    curved = ((np.clip(values, 0.04045, 1e6) + 0.055) / 1.055) ** 2.4
    return np.where(values <= 0.04045, values / 12.92, curved)


def from_linear(light: Array, encoding: Encoding = "srgb") -> Array:
    """Undo `to_linear`."""
    if not is_srgb(encoding):
        return light
    curved = 1.055 * np.maximum(light, 0.0031308) ** (1 / 2.4) - 0.055
    return np.where(light <= 0.0031308, light * 12.92, curved)
