"""JPEG XL."""

from pathlib import Path
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from .._losses import Losses
from .._metadata import CREDENTIALS, MAX_METADATA, Extra, Metadata, appended
from .._picture import Picture
from .._reading import UnsupportedFileError, check_size, refuse_colors
from ..color._curves import HDR, SRGB_CICP, curve_of
from ..color._icc import cicp_of
from ..containers._boxes import C2PA, Box, box, box_extra, exif_in, split
from ..containers._exif import with_orientation
from . import _libjxl

_BARE, _SIGNATURE = b"\xff\x0a", box(b"JXL ", b"\r\n\x87\n")
_CODED = b"jxll", b"jxlc", b"jxlp"
_SINGLE = b"JXL ", b"ftyp", b"Exif", b"xml ", b"jxli"  # the last is an index of the coded data
_FROM_JPEG = b"jbrd"
_LINEAR = 1, 8  # the code points of linear sRGB
_EXPONENT_BITS = {"f2": 5, "f4": 8}


class _Storage(NamedTuple):
    coded: list[Box]
    header: tuple[bytes | None, int]  # the profile and the orientation, which the coded data hold
    lossy: bool
    intensity_target: float


def recognises(head: bytes, path: Path) -> bool:
    """Tell a JPEG XL file."""
    return head.startswith((_BARE, _SIGNATURE))


def _boxes(content: bytes, length: int) -> tuple[list[Box], bytes]:
    """Return them, and what follows them. A bare codestream of this `length` counts as one."""
    if content.startswith(_BARE):
        return [(b"jxlc", content[:length])], content[length:]
    boxes, trailer = split(content)
    return [each for each, _ in boxes], trailer


def _unpacked(boxes: list[Box], wanted: bytes) -> bytes:
    for kind, data in boxes:
        if kind == wanted:
            return data
        if kind == b"brob" and data.startswith(wanted):
            return bytes(imagecodecs.brotli_decode(data[4:], out=MAX_METADATA))
    return b""


def _extras(boxes: list[Box], info: _libjxl.Info) -> list[Extra]:
    extras, seen = [], set()
    for kind, data in boxes:
        inner = data[:4] if kind == b"brob" else kind
        if inner == _FROM_JPEG:
            extras.append(Extra("the means to get the original JPEG file back"))
        elif inner == b"jumb" and C2PA in _unpacked([(kind, data)], inner)[:40]:
            extras.append(CREDENTIALS)
        elif inner not in _CODED and (inner in seen or inner not in _SINGLE):
            extras += box_extra("JPEG XL", (kind, data))
        seen.add(inner)
    if info.extra_channels > bool(info.alpha_bits):
        extras.append(Extra("further channels, such as depth"))
    return extras


def _hdr_of(profile: bytes | None) -> tuple[int, int] | None:
    cicp = cicp_of(profile or b"")
    return cicp if cicp and cicp[1] in HDR else None


def read(path: Path, max_pixels: int) -> Picture:
    """Read a JPEG XL file. Its own orientation outranks EXIF's."""
    content = path.read_bytes()
    info = _libjxl.info_of(content)
    check_size(info.rows, info.cols, max_pixels)
    if info.animation:
        raise UnsupportedFileError("it is an animated JPEG XL; save its frames as a TIFF")
    if info.colors != 3:
        raise refuse_colors("grey")
    if info.exponent_bits:
        dtype = "f2" if (info.bits, info.exponent_bits) == (16, 5) else "f4"
    else:
        dtype = "u1" if info.bits <= 8 else "u2" if info.bits <= 16 else "f4"
    pixels = np.empty((info.rows, info.cols, 3 + bool(info.alpha_bits)), dtype)
    icc, length = _libjxl.decode(content, info, pixels)
    boxes, trailer = _boxes(content, length)
    layers = [Extra("its separate layers")] * (_libjxl.count_layers(content) > 1)
    lossy = not info.original_profile or any(kind == _FROM_JPEG for kind, _ in boxes)
    coded = [each for each in boxes if each[0] in _CODED]
    metadata = Metadata(
        "jxl",
        with_orientation(exif_in(_unpacked(boxes, b"Exif")), info.orientation),
        icc,
        _unpacked(boxes, b"xml ") or None,
        extras=(*_extras(boxes, info), *layers, *appended("JPEG XL", trailer)),
        storage=_Storage(coded, (icc, info.orientation), lossy, info.intensity_target),
        bits=info.bits if dtype == "u2" and info.bits < 16 else None,
        cicp=_hdr_of(icc),
        premultiplied=bool(info.premultiplied),
    )
    return Picture(pixels, metadata)


def _encode(picture: Picture) -> list[Box]:
    metadata, pixels, info = picture.metadata, picture.pixels, _libjxl.new_info()
    source: _Storage | None = metadata.storage
    info.rows, info.cols, samples = pixels.shape
    info.bits = (pixels.dtype == np.uint16 and metadata.bits) or 8 * pixels.itemsize
    info.exponent_bits = _EXPONENT_BITS.get(pixels.dtype.str[1:], 0)
    if samples > 3:
        info.extra_channels, info.premultiplied = 1, metadata.premultiplied
        info.alpha_bits, info.alpha_exponent_bits = info.bits, info.exponent_bits
    info.orientation, info.original_profile = metadata.orientation, not (source and source.lossy)
    info.intensity_target = source.intensity_target if source else 0
    # A profile can only approximate an HDR curve, and players go by the code points.
    if (hdr := _hdr_of(metadata.icc)) and hdr[0] in _libjxl.PRIMARIES:
        content = _libjxl.encode(pixels, info, None, hdr)
    else:
        linear = not metadata.icc and str(curve_of(metadata, pixels.dtype)) == "linear"
        content = _libjxl.encode(pixels, info, metadata.icc, _LINEAR if linear else SRGB_CICP)
    return [each for each in _boxes(content, len(content))[0] if each[0] in _CODED]


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write RGB or RGBA: without loss, unless the source was a lossy JPEG XL."""
    metadata = picture.metadata
    source: _Storage | None = metadata.storage
    same = source and source.header == (metadata.icc, metadata.orientation) and picture.is_as_read
    coded = source.coded if source and same else _encode(picture)
    boxes = [each for each in coded if each[0] == b"jxll"]  # the level must come first
    boxes += [(b"Exif", bytes(4) + metadata.exif)] if metadata.exif else []
    boxes += [(b"xml ", metadata.xmp)] if metadata.xmp else []
    boxes += [each for each in coded if each[0] != b"jxll"]
    boxes += [x.content for x in metadata.extras if isinstance(x.content, tuple)]
    file.writelines([_SIGNATURE, box(b"ftyp", b"jxl \0\0\0\0jxl "), *(box(*b) for b in boxes)])
    file.write(metadata.trailer)
