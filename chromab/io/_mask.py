"""Read a mask's file as weights."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

from .._shared.images import Array
from .._shared.warn import warn
from ._reading import check_size, reading

_WHITES = 255, 65535
_FAINT = 0.02  # a mask that is nowhere brighter is more likely to hold labels than weights
_LIFTING = threading.Lock()


@contextmanager
def _without_pillows_limit() -> Iterator[None]:
    """It is lower than `max_pixels`, and Pillow takes it only as a global."""
    with _LIFTING:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def _weights(image: Image.Image) -> Array:
    deep = image.mode[0] in "IF"
    weights = np.nan_to_num(np.array(image if deep else image.convert("L"), np.float32)).clip(0)
    # Floats and wide integers state no white. Values of only 0 and 1 are off and on.
    whites = _WHITES[1:] if image.mode.startswith("I;16") else _WHITES
    if (top := weights.max()) > 1:
        weights /= next((white for white in whites if top <= white), top)
    if image.has_transparency_data and not deep:  # as a brush leaves it on an empty layer
        weights *= np.asarray(image.convert("RGBA").getchannel("A")) / np.float32(255)
    return np.asarray(weights)


def read_mask(path: str | os.PathLike[str], max_pixels: int) -> Array:
    """Return a picture's greys as weights, from 0 for black or transparent to 1 for white.

    A mask with no grey gives booleans, which `correct_poisson` needs.
    """
    with reading(Path(path)), _without_pillows_limit(), Image.open(path) as image:
        check_size(image.height, image.width, max_pixels)
        weights = _weights(image.convert("RGBA") if image.mode in ("P", "PA") else image)
    if not (top := weights.max()) > 0:
        raise ValueError(f"the mask {path} is black everywhere")
    if top < _FAINT:
        warn(f"the mask {path} is nearly black, so at most {top:.1%} of the correction is applied.")
    return weights > 0 if np.all((weights == 0) | (weights == 1)) else weights
