"""The demo's experiment and its before-and-after sheet. It needs no matplotlib."""

import time
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

from .. import simulate
from .._shared.images import Array
from ..auto import correct

_CROP = np.s_[20:180, 340:500]
_ZOOM = 3
_CAPTION_HEIGHT = 32


class Demo(NamedTuple):
    """The sheet, the RMS error before and after in levels, and the time that it took."""

    sheet: Array
    before: float
    after: float
    seconds: float


def _panel(image: Array, caption: str) -> Array:
    enlarged = image[_CROP].repeat(_ZOOM, axis=0).repeat(_ZOOM, axis=1)
    margins = (_CAPTION_HEIGHT, 4), (4, 4), (0, 0)
    panel = Image.fromarray(np.pad(enlarged, margins, constant_values=255))
    ImageDraw.Draw(panel).text((4, 6), caption, fill="black", font_size=18)
    return np.asarray(panel)


def run_demo() -> Demo:
    """Spoil a photograph that scikit-image bundles, and correct it."""
    truth = data.astronaut()
    fringed = simulate.add_lateral_shift(truth, shift=(3, -3))
    fringed = simulate.add_axial_blur(fringed, sigma=(0.6, 0, 1))
    start = time.perf_counter()
    corrected = correct(fringed)
    seconds = time.perf_counter() - start
    before, after = (np.sqrt(np.mean((x - truth.astype(float)) ** 2)) for x in (fringed, corrected))
    panels = [_panel(fringed, "Before (simulated aberration)"), _panel(corrected, "After")]
    return Demo(np.hstack(panels), before, after, seconds)
