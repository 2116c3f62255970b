"""Correct camera channels with a method that was made for finished pictures."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..._shared.encoding import to_linear
from .._metadata import with_metadata
from .._picture import Picture
from ._develop import ROWS, WHITE, develop, development_of

_BLOWN_SHARE = 1e-4  # of the pixels; a fringe that is not shown would not be corrected
_NEARLY_CLIPPED = 0.9  # of a channel's range, from where a change fades out
_REPLACING = 0.02  # of white; a channel that changes so much loses what it had beyond white


def change_as_seen(picture: Picture, correct: Callable[[Picture], Picture], workers: int) -> None:
    """Develop a picture from `demosaic`, correct that, and make the same change to it in place.

    A pixel with a clipped channel stays as it is, so that a developer can still recover it.
    """
    own = development_of(picture)
    pixels, neutral = picture.pixels, own.sensor.neutral
    top = np.quantile(pixels[::5, ::5].max(axis=-1), 1 - _BLOWN_SHARE)
    white = float(np.clip(top, 256, WHITE / own.headroom))
    view = own._replace(brightness=WHITE / own.headroom / white, exposure=1, crop=None)
    shown = develop(with_metadata(picture, storage=view))
    before, after = shown.pixels, correct(shown).pixels
    light = (white * to_linear(np.arange(WHITE + 1) / WHITE)).astype(np.float32)
    unmix = np.linalg.inv(own.matrix).T.astype(np.float32)
    per_count = (neutral / neutral.max() * own.headroom / WHITE).astype(np.float32)

    def change(top: int) -> None:
        values, old, new = (x[top : top + ROWS].reshape(-1, 3) for x in (pixels, before, after))
        differs = old != new
        places = np.flatnonzero(differs[:, 0] | differs[:, 1] | differs[:, 2])
        part = values.take(places, axis=0).astype(np.float32)
        step = (light.take(new.take(places, axis=0)) - light.take(old.take(places, axis=0))) @ unmix
        step -= np.maximum(part - white, 0) * (step * (-1 / (_REPLACING * white))).clip(0, 1)
        red, green, blue = (part * per_count).T
        room = (1 - np.maximum(np.maximum(red, green), blue)) / (1 - _NEARLY_CLIPPED)
        values[places] = (part + room.clip(0, 1)[:, None] * step + 0.5).clip(0, WHITE)

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(change, range(0, len(pixels), ROWS)))
