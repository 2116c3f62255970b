"""Grow a mask, 64 pixels at a time."""

import numpy as np

from . import Array, _bits_cy
from .cpu import dispatch

_WORD = np.dtype("<u8")


def packed(mask: Array) -> Array:
    """Return each row as the bits of words, with a word of zeros at both ends."""
    words = np.zeros((len(mask), -(-mask.shape[1] // 64) + 2), _WORD)
    octets = np.packbits(mask, axis=1, bitorder="little")
    words[:, 1:].view(np.uint8)[:, : octets.shape[1]] = octets
    return words.astype(np.uint64, copy=False)


def unpacked(words: Array, cols: int) -> Array:
    """Undo `packed`."""
    octets = words.astype(_WORD, copy=False)[:, 1:].view(np.uint8)
    return np.unpackbits(octets, axis=1, count=cols, bitorder="little").view(bool)


def beside(words: Array) -> Array:
    """Return the pixels that share a side with one of a packed mask. Spare bits may be set."""
    near: Array = words << 1 | words >> 1
    near[:, 1:] |= words[:, :-1] >> 63
    near[:, :-1] |= words[:, 1:] << 63
    near[1:] |= words[:-1]
    near[:-1] |= words[1:]
    return near


def grown_words(words: Array, steps: int, within: Array | None = None) -> Array:
    """Add each pixel's eight neighbours so many times, staying `within` another packed mask."""
    words = words.copy()
    dispatch(_bits_cy).grow(
        words, np.full_like(words, 2**64 - 1) if within is None else within, steps
    )
    return words


def grown(mask: Array, steps: int) -> Array:
    """Do as `grown_words` does, for booleans."""
    return unpacked(grown_words(packed(mask), steps), mask.shape[1])
