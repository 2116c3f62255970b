"""BMP. It has no place for XMP, which therefore follows the picture, where readers ignore it."""

import io
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import BmpImagePlugin

from ..._shared.images import Array
from .._losses import Losses
from .._metadata import INCH, Extra, Metadata, appended
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors

_FILE_HEADER, _V5 = 14, 124
_HEADERS = 12, 40, 52, 56, 64, 108, _V5
_EMBEDDED, _LINKED, _SRGB = b"DEBM", b"KNIL", b"BGRs"  # kinds of colour space, as they are stored
_RUNS, _BITFIELDS = (1, 2), 3  # kinds of compression
_LONGEST_RUN, _SKIPPED = 255, 2**24  # pixels: in two bytes, and that runs may leave out in all
_MASKS = 0xFF0000, 0xFF00, 0xFF, 0xFF000000
_XMP_END = b"chromab:XMP"  # it follows the packet and its length


def recognises(head: bytes, path: Path) -> bool:
    """Tell a BMP file."""
    return head.startswith(b"BM") and int.from_bytes(head[14:18], "little") in _HEADERS


def _by_masks(content: bytes, rows: int, cols: int, bits: int) -> Array:
    """Decode bit fields, of which Pillow knows few layouts. `rows` is negative if top-down."""
    (start, size), pitch = struct.unpack_from("<II", content, 10), -(-cols * bits // 32) * 4
    lines = np.frombuffer(content, np.uint8, abs(rows) * pitch, start).reshape(-1, pitch)
    words = lines.view(f"<u{bits // 8}")[:: 1 if rows < 0 else -1, :cols]
    *colors, alpha = struct.unpack_from("<4I", content.ljust(70, b"\0"), 54)
    masks = [*colors, alpha] if size >= 56 and alpha else colors
    dtype = np.uint8 if max(mask.bit_count() for mask in masks) <= 8 else np.uint16
    planes = (np.rint((words & mask) * (np.iinfo(dtype).max / max(mask, 1))) for mask in masks)
    return np.dstack([plane.astype(dtype) for plane in planes])


def _decode(content: bytes, max_pixels: int) -> Array:
    layout = "<2H2xH" if content[_FILE_HEADER] == _HEADERS[0] else "<2i2xHI"
    cols, rows, bits, compression = (*struct.unpack_from(layout, content, 18), 0)[:4]
    check_size(abs(rows), cols, max_pixels)
    if compression in _RUNS:
        room = _LONGEST_RUN * len(content) // 2 + _SKIPPED
    else:
        room = 8 * len(content) // max(bits, 1)
    if compression not in (0, *_RUNS, _BITFIELDS):
        raise UnsupportedFileError(f"it is a BMP with compression {compression}; save it as PNG")
    if abs(rows) * cols > room:
        raise DamagedFileError("it is truncated")
    if compression == _BITFIELDS and bits in (16, 32) and any(content[54:66]):
        return _by_masks(content, rows, cols, bits)
    with BmpImagePlugin.BmpImageFile(io.BytesIO(content)) as image:
        if image.mode in ("1", "L"):
            raise refuse_colors("grey")
        return np.array(image.convert("RGBA" if image.mode == "RGBA" else "RGB"))


def _inventory(content: bytes, pixels: Array) -> tuple[bytes | None, bytes, list[Extra]]:
    """Return the profile, what follows it and the pixels, and what no BMP of ours holds."""
    (start, size), (rows, cols, samples) = struct.unpack_from("<II", content, 10), pixels.shape
    header, core = content[_FILE_HEADER:][:size].ljust(_V5, b"\0"), size == _HEADERS[0]
    bits, compression, length, colors = struct.unpack_from("<HII8xI", header, 10 if core else 14)
    palette = (colors or 2**bits * (bits <= 8)) * (3 if core else 4)
    masks = 12 * (size == _HEADERS[1] and compression == _BITFIELDS)
    plain = rows * -(-cols * bits // 32) * 4
    stop = start + ((length or len(content) - start) if compression in _RUNS else plain)
    rest = bytearray(content)  # in which each known part is blanked
    place, count = struct.unpack_from("<II", header, 112) if header[56:60] == _EMBEDDED else (0, 0)
    profile = slice(_FILE_HEADER + place, _FILE_HEADER + place + count)
    for part in slice(_FILE_HEADER + size + masks + palette), slice(start, stop), profile:
        rest[part] = bytes(len(rest[part]))
    end = max(stop, profile.stop)
    fourth = content[start + 3 : stop : 4] if bits == 32 and not compression else b""
    lost = {
        "bytes between its parts": any(rest[:end].strip(b"\0")),
        "the header's reserved fields": any(content[6:10]),
        "its calibrated or linked colour space": header[56:60] == _LINKED
        or (not any(header[56:60]) and any(header[60:108])),
        "each pixel's fourth byte, which may be alpha": samples == 3 and len(set(fourth)) > 1,
    }
    return content[profile] or None, content[end:], [Extra(x) for x in lost if lost[x]]


def read(path: Path, max_pixels: int) -> Picture:
    """Read a BMP file. A palette becomes RGB."""
    content, xmp = path.read_bytes(), None
    pixels, header = _decode(content, max_pixels), content[_FILE_HEADER : _FILE_HEADER + _V5]
    icc, trailer, extras = _inventory(content, pixels)
    before, found, after = trailer.partition(_XMP_END)
    if found and (start := len(before) - 4 - int.from_bytes(before[-4:], "little")) >= 0:
        xmp, trailer = before[start:-4], before[:start] + after
    across, down = struct.unpack_from("<2i", header, 24) if header[0] > _HEADERS[0] else (0, 0)
    dpi = (down * INCH, across * INCH) if down > 0 and across > 0 else None
    return Picture(
        pixels, Metadata("bmp", None, icc, xmp, dpi, extras=(*extras, *appended("BMP", trailer)))
    )


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write 8-bit RGB or RGBA."""
    metadata, (rows, cols, samples) = picture.metadata, picture.pixels.shape
    if metadata.exif:
        lose("EXIF" if metadata.orientation == 1 else "EXIF, with the orientation")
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
    file.write(metadata.trailer)
