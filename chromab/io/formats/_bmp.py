"""BMP. It has no place for XMP, which therefore follows the picture, where readers ignore it."""

import io
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import BmpImagePlugin

from .._losses import Losses
from .._picture import INCH, Metadata, Picture
from .._reading import check_size, refuse_colors

_FILE_HEADER, _V5 = 14, 124
_HEADERS = 12, 40, 52, 56, 64, 108, _V5
_EMBEDDED, _SRGB = b"DEBM", b"BGRs"  # kinds of colour space, as they are stored
_BITFIELDS = 3
_MASKS = 0xFF0000, 0xFF00, 0xFF, 0xFF000000
_XMP_END = b"chromab:XMP"  # it follows the packet and its length


def recognises(head: bytes, path: Path) -> bool:
    """Tell a BMP file."""
    return head.startswith(b"BM") and int.from_bytes(head[14:18], "little") in _HEADERS


def read(path: Path, max_pixels: int) -> Picture:
    """Read a BMP file. A palette becomes RGB."""
    content, icc, xmp = path.read_bytes(), None, None
    with BmpImagePlugin.BmpImageFile(io.BytesIO(content)) as image:
        check_size(image.height, image.width, max_pixels)
        if image.mode in ("1", "L"):
            raise refuse_colors("grey")
        pixels = np.array(image.convert("RGBA" if image.mode == "RGBA" else "RGB"))
        across, down = image.info.get("dpi", (0, 0))
    header = content[_FILE_HEADER : _FILE_HEADER + _V5]
    if header[0] == _V5 and header[56:60] == _EMBEDDED:
        start, size = struct.unpack_from("<II", header, 112)
        icc = content[_FILE_HEADER + start :][:size] or None
    if content.endswith(_XMP_END):
        end = len(content) - len(_XMP_END) - 4
        xmp = content[end - int.from_bytes(content[end : end + 4], "little") : end]
    dpi = (down, across) if down > 0 and across > 0 else None
    return Picture(pixels, Metadata("bmp", None, icc, xmp, dpi))


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write 8-bit RGB or RGBA."""
    metadata, (rows, cols, samples) = picture.metadata, picture.pixels.shape
    if metadata.exif:
        lose("EXIF" if metadata.orientation == 1 else "EXIF, with the orientation", precious=True)
    lines = picture.pixels[::-1, :, [2, 1, 0, 3][:samples]].reshape(rows, -1)
    data, icc = np.pad(lines, ((0, 0), (0, -lines.shape[1] % 4))).tobytes(), metadata.icc or b""
    down, across = (min(round(value / INCH), 2**31 - 1) for value in metadata.dpi or (0, 0))
    start, alpha = _FILE_HEADER + _V5, samples == 4
    file.write(struct.pack("<2sI4xI", b"BM", start + len(data) + len(icc), start))
    file.write(struct.pack("<3I2H", _V5, cols, rows, 1, 8 * samples))
    file.write(struct.pack("<4I8x", _BITFIELDS * alpha, len(data), across, down))
    file.write(struct.pack("<4I4s48x", *(alpha * m for m in _MASKS), _EMBEDDED if icc else _SRGB))
    file.write(struct.pack("<3I4x", 4, (_V5 + len(data)) * bool(icc), len(icc)))
    file.writelines([data, icc])
    if metadata.xmp:
        file.writelines([metadata.xmp, struct.pack("<I", len(metadata.xmp)), _XMP_END])
