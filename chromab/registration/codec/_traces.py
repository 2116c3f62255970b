"""Tell from the pixels what a codec did to their colour, and so how much of a shift it kept."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._shared.images import Array
from ..._shared.tiles import Tile, spread
from ._chroma import PERIOD, is_subsampled
from ._quantization import luma_step

_BAND, _SAMPLE = 32, 400_000  # rows of a strip that is searched, and about the pixels of all
_WHITES, _OVERSHOOT = (1, 255, 65535), 1.5  # resampling may leave values a little over white
_WHOLE = 1e-3  # levels; so near a whole number, a value has had 8 bits
_CHROMA_OVER_LUMA = 1.55  # of the lowest frequencies' steps, in the JPEG standard's tables
_USUAL_STEP = 3.5  # chroma's, where none shows: that of JPEG's quality 90
# The RMS chroma in its own finest band of which half survives, as a share of the step; and how that
# falls from each band to the next. Both were measured with libjpeg, at qualities from 80 to 96.
_DEAD_ZONE, _DECAY = 0.08, 0.3


class Codec(NamedTuple):
    """Whether chroma was subsampled down and across, and its quantisation step if one shows."""

    down: bool = False
    across: bool = False
    step: float = 0

    @property
    def subsampled(self) -> bool:
        """Whether it was along either axis."""
        return self.down or self.across

    @property
    def certain(self) -> bool:
        """Whether it left a trace. If not, the picture may as well be lossless."""
        return self.subsampled or self.step > 0

    def dead_zone(self, level: int) -> float:
        """Return the RMS chroma, in levels of that band, of which the codec kept half."""
        octaves = level - (self.down + self.across) / 2
        return float(_DEAD_ZONE * (self.step or _USUAL_STEP) * _DECAY**octaves)


def with_usual_white(tiles: Sequence[Tile]) -> Sequence[Tile]:
    """Go by the values, since a JPEG that was cast to another dtype is still a JPEG."""
    peak = max(float(tile.pixels[::8, ::8, :3].max()) for tile in tiles)
    white = next((x for x in _WHITES if peak <= _OVERSHOOT * x), None)
    return [replace(tile, data_range=white or tile.data_range) for tile in tiles]


def _strips(tiles: Sequence[Tile], workers: int) -> list[list[Array]]:
    """Return some parts as red, green and blue. All start at the same phase of the frame."""
    strips = []
    for tile in tiles:
        (top, left), (rows, cols) = np.negative(tile.origin) % PERIOD, tile.pixels.shape[:2]
        right = left + (cols - left) // PERIOD * PERIOD
        tops = range(top, rows - _BAND + 1, _BAND) if right > left else ()
        strips += [replace(tile, pixels=tile.pixels[at : at + _BAND, left:right]) for at in tops]
    count = min(len(strips), _SAMPLE // (_BAND * tiles[0].pixels.shape[1]) + 1)
    chosen = [strips[i] for i in spread(len(strips), count)]
    return [[strip.plane(c, workers) for c in range(3)] for strip in chosen]


def codec_of(tiles: Sequence[Tile], workers: int) -> Codec | None:
    """Return None only if no codec is likely: resizing wipes out the traces, but not the loss."""
    if tiles[0].pixels.shape[-1] not in (3, 4) or not (strips := _strips(tiles, workers)):
        return None
    step = _CHROMA_OVER_LUMA * luma_step(strips)
    down, across = (is_subsampled(strips, axis, coarse=step > 0) for axis in (0, 1))
    codec, rows = Codec(down, across, step), np.concatenate([rgb[1][0] for rgb in strips])
    return codec if codec.certain or np.abs(rows - rows.round()).max() < _WHOLE else None
