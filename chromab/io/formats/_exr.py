"""OpenEXR. Its other channels, parts and attributes pass through."""

import base64
import io
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._shared.extras import require
from .._losses import Losses
from .._metadata import Extra, Metadata, appended
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..color import _icc
from ..color._curves import profile_of

# The format has no place of its own for these, so they are text attributes.
_XMP, _ENCODED = "xmp", {"exif": "exifBase64", "icc": "iccProfileBase64"}
_MULTIPART = 0x10  # among the flags
_DERIVED = "channels", "chunkCount"
_BASIC = {*_DERIVED, "compression", "dataWindow", "displayWindow", "lineOrder", "name", "tiles"}
_BASIC |= {"pixelAspectRatio", "screenWindowCenter", "screenWindowWidth", "type", "chromaticities"}


class _Part(NamedTuple):
    header: dict[str, Any]
    channels: dict[str, Any]


def recognises(head: bytes, path: Path) -> bool:
    """Tell an OpenEXR file."""
    return head.startswith(b"v/1\x01")


def _shape(header: dict[str, Any]) -> tuple[int, int]:
    (left, top), (right, bottom) = (corner.tolist() for corner in header["dataWindow"])
    return bottom - top + 1, right - left + 1


def _inventory(content: bytes, parts: list[_Part]) -> list[Extra]:
    """Name the attributes that the library passes over, and what follows the last chunk."""
    several, at, extras = bool(content[5] & _MULTIPART), 8, []
    for header, _ in parts:
        while name := content[at : content.index(0, at)].decode(errors="replace"):
            at = content.index(0, content.index(0, at) + 1) + 1  # past its name and its type
            at += 4 + int.from_bytes(content[at : at + 4], "little")
            if header.get(name) is None and name not in _DERIVED:
                header.pop(name, None)
                extras.append(Extra(f"OpenEXR attribute {name}"))
        at += 1
    at, first, last = at + several, len(content), 0
    while at < first:  # the table of offsets ends where the first chunk starts
        (offset,), at = struct.unpack_from("<Q", content, at), at + 8
        first, last = min(first, offset), max(last, offset)
    header = parts[int.from_bytes(content[last : last + 4 * several], "little")].header
    at = last + 4 * several + (16 if header["type"].name == "tiledimage" else 4)
    return extras + appended(
        "OpenEXR", content[at + 4 + int.from_bytes(content[at : at + 4], "little") :]
    )


def _parts(content: bytes, max_pixels: int) -> list[_Part]:
    exr = require("OpenEXR", "exr")
    headers = [part.header for part in exr.File(io.BytesIO(content), header_only=True).parts]
    for header in headers:
        check_size(*_shape(header), max_pixels, len(headers) * -(-len(header["channels"]) // 4))
        if header["type"] in (exr.deepscanline, exr.deeptile):
            raise UnsupportedFileError("it is a deep OpenEXR; flatten it first")
    parts = exr.File(io.BytesIO(content), separate_channels=True).parts
    if len(parts) < len(headers):
        raise DamagedFileError("it is damaged or truncated")
    return [
        _Part(
            {name: value for name, value in part.header.items() if name not in _DERIVED},
            dict(part.channels),
        )
        for part in parts
    ]


def read(path: Path, max_pixels: int) -> Picture:
    """Read R, G, B and A of the first part."""
    (header, channels), *others = parts = _parts(content := path.read_bytes(), max_pixels)
    unknown = _inventory(content, parts)
    if not channels.keys() >= set("RGB") or any(
        channels[c].pixels.dtype.kind != "f" for c in "RGB"
    ):
        raise refuse_colors("grey or luminance-chroma" if "Y" in channels else "layered or integer")
    pixels = np.stack([channels.pop(name).pixels for name in "RGBA" if name in channels], axis=-1)
    xmp = str(header.pop(_XMP, "")).encode()
    exif, icc = (base64.b64decode(header.pop(name, "")) for name in _ENCODED.values())
    extras = [Extra(f"OpenEXR attribute {name}", name) for name in sorted(header.keys() - _BASIC)]
    extras += [Extra("further channels and parts", True)] * bool(channels or others)
    space = header.get("chromaticities")
    metadata = Metadata(
        "exr",
        exif or None,
        icc or None,
        xmp or None,
        extras=(*extras, *unknown),
        storage=parts,
        encoding="linear",
        implied_icc=space and _icc.make_profile(np.arange(2), space[:6], space[6:]),
        premultiplied=True,
    )
    return Picture(pixels, metadata)


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write linear light with premultiplied alpha, and compress it without loss."""
    exr, metadata = require("OpenEXR", "exr"), picture.metadata
    fits = metadata.storage and _shape(metadata.storage[0].header) == picture.frame_shape
    for extra in () if fits else metadata.extras:
        lose(extra.name)
    parts = [_Part(dict(h), dict(c)) for h, c in (metadata.storage if fits else [({}, {})])]
    header, channels = parts[0]
    if metadata.storage and "chromaticities" in metadata.storage[0].header:
        header["chromaticities"] = metadata.storage[0].header["chromaticities"]
    elif not metadata.storage and (space := _icc.chromaticities_of(profile_of(metadata) or b"")):
        header["chromaticities"] = space
    channels |= dict(zip("RGBA", np.moveaxis(picture.pixels, -1, 0).copy(), strict=False))
    header |= {_XMP: metadata.xmp.decode(errors="replace")} if metadata.xmp else {}
    for field, name in _ENCODED.items():
        if content := getattr(metadata, field):
            header[name] = base64.b64encode(content).decode()
    lossless = [getattr(exr, f"{name}_COMPRESSION") for name in ("NO", "RLE", "ZIPS", "ZIP", "PIZ")]
    for own, _ in parts:
        if own.get("compression") not in lossless:
            own["compression"] = exr.ZIP_COMPRESSION
        if "tiles" in own and own["tiles"].mode != exr.ONE_LEVEL:
            lose("the reduced-resolution copies")
            own.pop("tiles")
        own["type"] = exr.tiledimage if "tiles" in own else exr.scanlineimage
        own["lineOrder"] = exr.INCREASING_Y
    out = io.BytesIO()
    exr.File([exr.Part(h, c, h.get("name", "")) for h, c in parts]).write(out)
    file.writelines([out.getbuffer(), metadata.trailer if fits else b""])
