"""Write demosaicked camera channels as a DNG, with the tags of their mosaic."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._shared.images import Array
from .._losses import Losses
from .._picture import Picture
from ..containers._ifd import LONG, SHORT
from . import _dng, _dng_tags, _opcodes
from ._develop import WHITE, development_of
from ._levels import WHITE_LEVEL

# These describe a mosaic, its borders or its black.
_OF_A_MOSAIC = 33421, 33422, 50710, 50711, *range(50713, 50717), 50733, 50829, 50830, 51041
_ROUNDING = 1.0005  # which would otherwise leave a clipped channel just short of white
_CORRECTED_BY_NOW = {*_opcodes.GAINS, 4, 5}  # the others are of bad pixels in a mosaic


def recognises(head: bytes, path: Path) -> bool:
    """Leave reading to the RAW format."""
    return False


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write a picture from `demosaic`, without its white balance."""
    development = development_of(picture)
    mosaic, pixels = development.mosaic, picture.pixels
    if pixels.shape != (*mosaic.frame_shape, 3):
        raise ValueError("a linear DNG needs the sensor's whole frame, and square pixels")
    sensor = development.sensor
    metadata = replace(picture.metadata, storage=sensor, extras=mosaic.metadata.extras)
    main, own = _dng_tags.tags_for(replace(mosaic, metadata=metadata), (0, 0), lose)
    for tag in _opcodes.AS_STORED, _opcodes.ON_COUNTS:
        if {x.code for x in _opcodes.parse(own.data(tag))} - _CORRECTED_BY_NOW:
            lose("the opcodes for its mosaic")
    for tag in *_OF_A_MOSAIC, _opcodes.AS_STORED, _opcodes.ON_COUNTS:
        own.tags.pop(tag, None)
    # The picture was scaled to where it clips, so white may lie beyond the largest count.
    black = min(mosaic.black_level)
    used = (mosaic.clipping_level - black) / (mosaic.white_level - black)
    _dng_tags.describe(own, {(WHITE_LEVEL, LONG): [WHITE] * 3, (50713, SHORT): [1, 1]})
    _dng_tags.describe(own, {(50714, LONG): [0] * 3})
    scale = sensor.neutral / sensor.neutral.max() * development.headroom * used * _ROUNDING

    def counts(part: Array) -> Array:
        return np.asarray((part * scale.astype(np.float32) + 0.5).clip(0, WHITE), np.uint16)

    step = _dng.preview_step(mosaic.frame_shape)
    light = np.minimum(pixels[::step, ::step] * (development.headroom / WHITE), 1)
    preview = _dng.as_preview(light @ development.matrix.T)
    profiles = _dng_tags.further_profiles(main, sensor, lose)
    _dng.assemble(file, (main, own), pixels, preview, profiles, counts)
