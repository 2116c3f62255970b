"""Grow a mask, 64 pixels at a time."""

import numpy as np

from .images import Array

_WORD = np.dtype("<u8")


def _packed(mask: Array) -> Array:
    """Each row gets a spare word, which keeps it apart from the next."""
    words = np.zeros((len(mask), mask.shape[1] // 64 + 2), _WORD)
    packed = np.packbits(mask, axis=1, bitorder="little")
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def grown(mask: Array, steps: int, within: Array | None = None) -> Array:
    """Add each pixel's eight neighbours so many times, staying `within` another mask."""
    words, allowed = _packed(mask), _packed(np.ones_like(mask) if within is None else within)
    flat = words.reshape(-1)
    for _ in range(steps if words.any() else 0):
        wide = flat | flat << 1 | flat >> 1
        wide[1:] |= flat[:-1] >> 63
        wide[:-1] |= flat[1:] << 63
        rows = wide.reshape(words.shape)
        words[...] = rows
        words[1:] |= rows[:-1]
        words[:-1] |= rows[1:]
        words &= allowed
    bits = np.unpackbits(words.view(np.uint8), axis=1, count=mask.shape[1], bitorder="little")
    return bits.view(bool)
