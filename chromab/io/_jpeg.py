"""JPEG."""

import io
import struct
from pathlib import Path

import numpy as np
from PIL import Image, JpegImagePlugin

from .._shared.warn import warn
from ._ifd import parse_exif
from ._picture import Extra, Metadata, Picture, check_size, refuse_colors
from ._tiff_tags import dpi_of

_EXIF, _XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_MAX_SEGMENT = 65533
_MIN_QUALITY = 95
# These segments describe the encoding, or are written from `Metadata`'s own fields.
_REWRITTEN = (b"JFIF\0", b"Adobe", b"ICC_PROFILE\0", _XMP)
_NAMES = {"COM": "JPEG comment", "APP13": "IPTC and Photoshop data"}


def read(path: Path, max_pixels: int) -> Picture:
    """Read a JPEG file."""
    # Opened directly, the file is not subject to Pillow's own, lower, limit on pixels.
    with JpegImagePlugin.JpegImageFile(path) as image:
        check_size(image.height, image.width, max_pixels)
        if image.mode != "RGB":
            raise refuse_colors("grey" if image.mode == "L" else image.mode)
        exif, extras = None, []
        for name, content in image.applist:
            if content.startswith(_EXIF) and exif is None:
                exif = content[len(_EXIF) :]
            elif content.startswith(b"MPF\0"):
                extras.append(Extra("further images in the JPEG (previews, depth or gain maps)"))
            elif not content.startswith(_REWRITTEN):
                marker = 0xFE if name == "COM" else 0xE0 + int(name[3:])
                extras.append(
                    Extra(_NAMES.get(name, f"JPEG segment {name}"), _segment(marker, content))
                )
        across, down = image.info["dpi"] if image.info.get("jfif_unit") in (1, 2) else (0, 0)
        metadata = Metadata(
            "jpeg",
            exif,
            image.info.get("icc_profile"),
            image.info.get("xmp"),
            (float(down), float(across)) if down and across else dpi_of(parse_exif(exif)),
            extras=tuple(extras),
            storage=[image.quantization[layer[3]] for layer in image.layer],
        )
        return Picture(np.array(image), metadata)


def _segment(marker: int, content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


def _tables(own: list[list[int]] | None) -> list[list[int]]:
    """Return quantisation tables that are nowhere coarser than the source's."""
    Image.new("RGB", (1, 1)).save(sample := io.BytesIO(), "JPEG", quality=_MIN_QUALITY)
    with Image.open(sample) as image:
        assert isinstance(image, JpegImagePlugin.JpegImageFile)
        tables = np.array([image.quantization[0], image.quantization[1]])
    if own:
        tables = np.minimum(tables, [own[0], np.min(own[1:], axis=0)])
    return list(np.maximum(tables, 1).tolist())


def write(path: Path, picture: Picture) -> None:
    """Write 8-bit RGB with no chroma subsampling, which would bring fringes back."""
    metadata, segments = picture.metadata, b""
    for name, prefix, content in (("EXIF", _EXIF, metadata.exif), ("XMP", _XMP, metadata.xmp)):
        if content and len(prefix + content) > _MAX_SEGMENT:
            warn(f"JPEG cannot hold {name} of {len(content)} bytes, so it is left out.")
        elif content:
            segments += _segment(0xE1, prefix + content)
    dpi = [min(max(round(value), 1), 65535) for value in metadata.dpi or ()]
    Image.fromarray(picture.pixels).save(
        path,
        "JPEG",
        qtables=_tables(metadata.storage),
        subsampling=0,
        icc_profile=metadata.icc,
        dpi=tuple(dpi[::-1]) or (0, 0),
        extra=segments + b"".join(extra.content for extra in metadata.extras),
    )
