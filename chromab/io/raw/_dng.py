"""Write a mosaic as DNG: a small preview first, and below it the counts in lossless JPEG tiles."""

import io
import struct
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
from ..containers import _exif, _tiff_tags
from ..containers._ifd import BYTE, LONG, SHORT, UNDEFINED, Directory, Entry, parse_exif, serialize
from . import _dng_tags, _raw
from ._dng_tags import CFA, SUBFILE_TYPE, numbers
from ._mosaic import Mosaic, Sensor

_TILE = 256
_PREVIEW = 1024  # px, of its longer side at most
_JPEG, _YCBCR = 7, 6


def recognises(head: bytes, path: Path) -> bool:
    """Leave reading to the RAW format."""
    return False


def _tile_side(cols: int) -> int:
    """LibRaw misreads a frame that is narrower than a tile, or just two tiles wide."""
    return min(_TILE, max((cols - 1) // 32, 1) * 16)


def _tiles(counts: Array, side: int) -> list[bytes]:
    """Two columns count as one pixel of two components, so that each is predicted from its like."""
    padded = np.pad(counts, [(0, -length % side) for length in counts.shape], "reflect")
    grid = padded.reshape(-1, side, padded.shape[1] // side, side // 2, 2).swapaxes(1, 2)

    def encode(place: tuple[int, ...]) -> bytes:
        tile = np.ascontiguousarray(grid[place])
        return bytes(imagecodecs.jpeg8_encode(tile, lossless=True, predictor=1, bitspersample=16))

    with ThreadPoolExecutor(resolve_workers(None)) as pool:
        return list(pool.map(encode, np.ndindex(grid.shape[:2])))


def _preview(mosaic: Mosaic, sensor: Sensor | None) -> Image.Image:
    rows, cols = (length // 2 for length in mosaic.frame_shape)
    factor, planes = -(-max(rows, cols) // _PREVIEW), {}
    for site, (color, black) in enumerate(
        zip(mosaic.pattern or "", mosaic.black_level, strict=True)
    ):
        own = mosaic.pixels[site // 2 :: 2, site % 2 :: 2][:rows, :cols].astype(np.float32)
        planes[color] = (np.array(Image.fromarray(own).reduce(factor)) - black) / (
            mosaic.white_level - black
        )
    light = np.minimum(np.dstack([planes[c] for c in "RGB"]) / (sensor.neutral if sensor else 1), 1)
    if sensor and sensor.from_xyz.any():
        light = light @ _raw.to_srgb(sensor.from_xyz).T
    light /= max(np.quantile(light[::4, ::4], 0.99), 1e-3)
    return Image.fromarray(cast_like(255 * from_linear(light), np.dtype(np.uint8)))


def _describe(page: Directory, tags: dict[tuple[int, int], list[int]]) -> None:
    page.tags |= {tag: numbers(page.order, kind, values) for (tag, kind), values in tags.items()}


def _counts_and_tags(mosaic: Mosaic, lose: Losses) -> tuple[Array, Directory, Directory]:
    sensor: Sensor | None = mosaic.metadata.storage
    exif, pixels = parse_exif(mosaic.metadata.exif), cast_like(mosaic.pixels, np.dtype(np.uint16))
    counts, (top, left) = (sensor.frame.copy(), sensor.corner) if sensor else (pixels, (0, 0))
    counts[top : top + len(pixels), left : left + pixels.shape[1]] = pixels
    if not (tags := sensor and _dng_tags.of_source(sensor, lose)):
        # With even borders, readers cannot disagree about where the pattern starts.
        counts = counts[top % 2 :, left % 2 :]
        tags = _dng_tags.made_for(mosaic, (top - top % 2, left - left % 2), exif)
    main, own = tags
    main.tags |= exif.tags if exif.order == main.order else {}
    for tag, kind, data in (
        (_tiff_tags.XMP, BYTE, mosaic.metadata.xmp),
        (_tiff_tags.IPTC, UNDEFINED, mosaic.metadata.iptc),
    ):
        main.tags.pop(tag, None)
        main.tags |= {tag: Entry(kind, len(data), data)} if data else {}
    return counts, main, own


def write(file: BinaryIO, mosaic: Mosaic, lose: Losses) -> None:
    """Write a Bayer mosaic with its masked borders, its colour data and its metadata."""
    if mosaic.pattern is None:
        raise ValueError("only a Bayer sensor's mosaic is written as DNG; use TIFF")
    _exif.check_maker_note(mosaic.metadata.exif, lose)
    counts, main, own = _counts_and_tags(mosaic, lose)
    preview = _preview(mosaic, mosaic.metadata.storage)
    preview.save(coded := io.BytesIO(), "JPEG", quality=90, subsampling=0)
    side = _tile_side(counts.shape[1])
    parts = [coded.getvalue(), *_tiles(counts, side)]
    sizes = [len(part) for part in parts]
    starts = np.cumsum([8, *(size + size % 2 for size in sizes)]).tolist()
    for page, kind, (rows, cols), photometric, bits in (
        (main, 1, preview.size[::-1], _YCBCR, [8] * 3),
        (own, 0, counts.shape, CFA, [16]),
    ):
        _describe(page, {(SUBFILE_TYPE, LONG): [kind], (256, LONG): [cols], (257, LONG): [rows]})
        _describe(page, {(258, SHORT): bits, (259, SHORT): [_JPEG], (262, SHORT): [photometric]})
        _describe(page, {(277, SHORT): [len(bits)], (284, SHORT): [1]})
    _describe(
        main, {(273, LONG): starts[:1], (278, LONG): [preview.height], (279, LONG): sizes[:1]}
    )
    _describe(main, {(530, SHORT): [1, 1], (50970, LONG): [2]})  # not subsampled, and in sRGB
    _describe(own, {(322, LONG): [side], (323, LONG): [side]})
    _describe(own, {(324, LONG): starts[1:-1], (325, LONG): sizes[1:]})
    main.tags[_raw.SUB_DIRECTORIES] = own
    file.write(
        (b"II" if main.order == "<" else b"MM") + struct.pack(main.order + "HI", 42, starts[-1])
    )
    file.writelines(part + bytes(len(part) % 2) for part in parts)
    file.write(serialize(main, starts[-1]))
