"""OpenEXR. Its other channels, parts and attributes pass through."""

import base64
import io
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._shared.extras import require
from .._losses import Losses
from .._picture import Extra, Metadata, Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..color import _icc
from ..color._curves import profile_of

# The format has no place of its own for these, so they are text attributes.
_XMP, _ENCODED = "xmp", {"exif": "exifBase64", "icc": "iccProfileBase64"}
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


def _parts(path: Path, max_pixels: int) -> list[_Part]:
    exr, content = require("OpenEXR", "exr"), path.read_bytes()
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
            {name: channel.pixels for name, channel in part.channels.items()},
        )
        for part in parts
    ]


def read(path: Path, max_pixels: int) -> Picture:
    """Read R, G, B and A of the first part."""
    (header, channels), *others = parts = _parts(path, max_pixels)
    if not channels.keys() >= set("RGB") or any(channels[c].dtype.kind != "f" for c in "RGB"):
        raise refuse_colors("grey or luminance-chroma" if "Y" in channels else "layered or integer")
    pixels = np.stack([channels.pop(name) for name in "RGBA" if name in channels], axis=-1)
    xmp = str(header.pop(_XMP, "")).encode()
    exif, icc = (base64.b64decode(header.pop(name, "")) for name in _ENCODED.values())
    extras = [Extra(f"OpenEXR attribute {name}", name) for name in sorted(header.keys() - _BASIC)]
    extras += [Extra("further channels and parts", True, precious=True)] * bool(channels or others)
    space = header.get("chromaticities")
    metadata = Metadata(
        "exr",
        exif or None,
        icc or None,
        xmp or None,
        extras=tuple(extras),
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
        lose(extra.name, precious=extra.precious)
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
    file.write(out.getbuffer())
