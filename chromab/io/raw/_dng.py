"""Write a mosaic as DNG: a small preview first, and below it the counts in lossless JPEG tiles."""

import io
import struct
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from ..._shared.encoding import from_linear
from ..._shared.images import Array, cast_like
from ..._shared.workers import resolve_workers
from .._losses import Losses
from ..containers._ifd import LONG, SHORT, Directory, serialize
from ..containers._tiff_inventory import SUB_DIRECTORIES
from . import _dng_tags, _libraw
from ._dng_inventory import PROFILES
from ._dng_tags import describe
from ._mosaic import Mosaic, Sensor, sensor_of
from ._raw_file import CFA, LINEAR_RAW, SUBFILE_TYPE

_TILE = 256
_PREVIEW = 1024  # px, of its longer side at most
_JPEG, _YCBCR = 7, 6


def recognises(head: bytes, path: Path) -> bool:
    """Leave reading to the RAW format."""
    return False


def _tile_side(cols: int) -> int:
    """LibRaw misreads a frame that is narrower than a tile, or just two tiles wide."""
    return min(_TILE, max((cols - 1) // 32, 1) * 16)


def _tiles(counts: Array, side: int, convert: Callable[[Array], Array]) -> list[bytes]:
    def encode(place: tuple[int, ...]) -> bytes:
        part = convert(counts[side * place[0] :, side * place[1] :][:side, :side])
        margins = [(0, side - length) for length in part.shape[:2]] + [(0, 0)] * (part.ndim - 2)
        tile = np.pad(part, margins, "reflect")
        # Two columns of a mosaic count as one pixel, so that each is predicted from its like.
        tile = tile if tile.ndim == 3 else tile.reshape(side, -1, 2)
        return bytes(imagecodecs.jpeg8_encode(tile, lossless=True, predictor=1, bitspersample=16))

    with ThreadPoolExecutor(resolve_workers(None)) as pool:
        return list(pool.map(encode, np.ndindex(*(-(-n // side) for n in counts.shape[:2]))))


def preview_step(shape: tuple[int, int]) -> int:
    """Return by how much a frame is reduced for its preview."""
    return -(-max(shape) // _PREVIEW)


def as_preview(light: Array) -> Image.Image:
    """Brighten and encode linear sRGB."""
    light = light / max(np.quantile(light[::4, ::4], 0.99), 1e-3)
    return Image.fromarray(cast_like(255 * from_linear(light), np.dtype(np.uint8)))


def _preview(mosaic: Mosaic, sensor: Sensor | None) -> Image.Image:
    rows, cols = (length // 2 for length in mosaic.frame_shape)
    planes = {}
    for site, (color, black) in enumerate(
        zip(mosaic.pattern or "", mosaic.black_level, strict=True)
    ):
        own = mosaic.pixels[site // 2 :: 2, site % 2 :: 2][:rows, :cols].astype(np.float32)
        small = np.array(Image.fromarray(own).reduce(preview_step((rows, cols))))
        planes[color] = (small - black) / (mosaic.white_level - black)
    light = np.minimum(np.dstack([planes[c] for c in "RGB"]) / (sensor.neutral if sensor else 1), 1)
    if sensor and sensor.from_xyz.any():
        light = light @ _libraw.to_srgb(sensor.from_xyz).T
    return as_preview(light)


def assemble(
    file: BinaryIO,
    tags: tuple[Directory, Directory],
    counts: Array,
    preview: Image.Image,
    profiles: list[bytes],
    convert: Callable[[Array], Array] = np.asarray,
) -> None:
    """Write the file. `convert` turns each tile of `counts` into what is stored."""
    preview.save(coded := io.BytesIO(), "JPEG", quality=90, subsampling=0)
    (main, own), side = tags, _tile_side(counts.shape[1])
    parts = [*profiles, coded.getvalue(), *_tiles(counts, side, convert)]
    starts = np.cumsum([8, *(len(part) + len(part) % 2 for part in parts)]).tolist()
    describe(main, {(PROFILES, LONG): starts[: len(profiles)]} if profiles else {})
    starts, sizes = starts[len(profiles) :], [len(part) for part in parts[len(profiles) :]]
    stored = (CFA, [16]) if counts.ndim == 2 else (LINEAR_RAW, [16] * 3)
    for page, kind, (rows, cols), photometric, bits in (
        (main, 1, preview.size[::-1], _YCBCR, [8] * 3),
        (own, 0, counts.shape[:2], *stored),
    ):
        describe(page, {(SUBFILE_TYPE, LONG): [kind], (256, LONG): [cols], (257, LONG): [rows]})
        describe(page, {(258, SHORT): bits, (259, SHORT): [_JPEG], (262, SHORT): [photometric]})
        describe(page, {(277, SHORT): [len(bits)], (284, SHORT): [1]})
    describe(main, {(273, LONG): starts[:1], (278, LONG): [preview.height], (279, LONG): sizes[:1]})
    describe(main, {(530, SHORT): [1, 1], (50970, LONG): [2]})  # not subsampled, and in sRGB
    describe(own, {(322, LONG): [side], (323, LONG): [side]})
    describe(own, {(324, LONG): starts[1:-1], (325, LONG): sizes[1:]})
    main.tags[SUB_DIRECTORIES] = own
    file.write(
        (b"II" if main.order == "<" else b"MM") + struct.pack(main.order + "HI", 42, starts[-1])
    )
    file.writelines(part + bytes(len(part) % 2) for part in parts)
    file.write(serialize(main, starts[-1]))


def write(file: BinaryIO, mosaic: Mosaic, lose: Losses) -> None:
    """Write a Bayer mosaic with its masked borders, its colour data and its metadata."""
    if mosaic.pattern is None:
        raise ValueError("only a Bayer sensor's mosaic is written as DNG; use a linear DNG or TIFF")
    sensor = sensor_of(mosaic)
    pixels = cast_like(mosaic.pixels, np.dtype(np.uint16))
    counts, (top, left) = (sensor.frame.copy(), sensor.corner) if sensor else (pixels, (0, 0))
    counts[top : top + len(pixels), left : left + pixels.shape[1]] = pixels
    # With even borders, readers cannot disagree about where the pattern starts.
    counts = counts if _dng_tags.source_tags(sensor) else counts[top % 2 :, left % 2 :]
    tags = _dng_tags.tags_for(mosaic, (top - top % 2, left - left % 2), lose)
    profiles = _dng_tags.further_profiles(tags[0], sensor, lose)
    assemble(file, tags, counts, _preview(mosaic, sensor), profiles)
