"""The workload, and ways to time and weigh a call on a noisy machine."""

import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage as ndi
from skimage import data, transform

import chromab
from chromab import ChannelModel, LensModel, simulate

Array = NDArray[Any]

FUNCTIONS = (
    *(each.name for each in chromab.METHODS.values()),
    "defringe",
    "estimate",
    "apply_model",
)


def load(file: Any) -> Array:
    """Read an 8-bit photograph."""
    with Image.open(file) as image:
        return np.array(image.convert("RGB"))


def lens_for(image: Array) -> LensModel:
    """Return a typical model for this frame."""
    red, blue = (ChannelModel(radial=(1 + k, 0, k, 0)) for k in (0.001, -0.001))
    return LensModel(image.shape[-3:-1], {0: red, 2: blue})


def opencv_remap(image: Array, order: int | str) -> Callable[[], object]:
    """Return OpenCV's split, remap and merge for that model, with its maps ready."""
    import cv2

    kind = {1: cv2.INTER_LINEAR, 3: cv2.INTER_CUBIC, "lanczos": cv2.INTER_LANCZOS4}[order]
    model, coords = lens_for(image), np.moveaxis(np.indices(image.shape[:2]), 0, -1)
    places = {c: (coords + model.displacement(c, coords)).astype(np.float32) for c in (0, 2)}
    maps = {c: (each[..., 1].copy(), each[..., 0].copy()) for c, each in places.items()}

    def remap() -> object:
        planes = list(cv2.split(image))
        for c in maps:
            planes[c] = cv2.remap(planes[c], *maps[c], kind, borderMode=cv2.BORDER_REPLICATE)
        return cv2.merge(planes)

    return remap


def workload() -> Array:
    """Return 4.5 megapixels of bundled photographs, with simulated aberration."""
    photos = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket()]
    tiles = [transform.resize(photo, (434, 650)).astype(np.float32) for photo in photos]
    mosaic = np.vstack([np.hstack(tiles[row:] + tiles[:row]) for row in range(4)])
    return np.rint(255 * np.clip(simulate.add_lateral_shift(mosaic), 0, 1)).astype(np.uint8)


def bind(name: str, image: Array, workers: int | None = None) -> Callable[[], object]:
    """Return a call of one of chromab's functions."""
    arguments = (image, lens_for(image)) if name == "apply_model" else (image,)
    return partial(getattr(chromab, name), *arguments, workers=workers)


def enlarge(image: Array, factor: float) -> Array:
    """Resample `image` to `factor` times the pixels, so that it is still one lens's picture."""
    rows, cols = (round(length * factor**0.5) for length in image.shape[:2])
    planes = [Image.fromarray(image[..., c]).resize((cols, rows)) for c in range(3)]
    return np.dstack(planes)


def best_times(*calls: Callable[[], object], rounds: int = 5) -> list[float]:
    """Return each call's best time in seconds. They take turns, so that they share the noise."""
    best = [np.inf] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def unit(image: Array) -> Callable[[], object]:
    """Return the call whose time is one unit: SciPy's Gaussian blur of `image` as float32."""
    floats = image.astype(np.float32)
    return lambda: ndi.gaussian_filter(floats, (2, 2, 0))


def _status_bytes(field: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", status)[0])


def extra_memory(call: Callable[[], object]) -> int:
    """Return the most bytes that `call` holds beyond its result. Linux only."""
    import ctypes

    ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed pages unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _status_bytes("VmRSS")
    result = call()
    return max(0, _status_bytes("VmHWM") - before - getattr(result, "nbytes", 0))
