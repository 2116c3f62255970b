"""Write separate channels as a new OME-TIFF, with their names and sizes."""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ..._shared.images import Array
from .._chunks import in_order
from .._losses import Losses
from .._picture import Picture
from ..containers import _tiff_tags as tags
from ..containers._ifd import BYTE
from ._series import as_volumes

_CONTROL = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")
_SMALL = 2**32 - 2**28  # bytes that a classic TIFF surely holds


def _planes(picture: Picture) -> Iterator[Array]:
    outer = picture.axes.index("Y")
    for part in in_order(picture.pixels, outer):
        native = part.astype(part.dtype.newbyteorder("="), copy=False)
        yield from native.reshape(-1, *picture.pixels.shape[outer:])


def _as_xml(name: str, lose: Losses) -> str:
    """XML has no way to write most control characters, and tifffile none to write the others."""
    if (plain := _CONTROL.sub("\N{REPLACEMENT CHARACTER}", name)) != name:
        lose(f"the control characters in the name {name!r}")
    return plain


def _fields(picture: Picture, lose: Losses) -> dict[str, Any]:
    metadata, fields = picture.metadata, dict[str, Any](axes=picture.axes)
    if metadata.name:
        fields["Name"] = _as_xml(metadata.name, lose)
    if metadata.channel_names and "C" in picture.axes:
        fields["Channel"] = {"Name": [_as_xml(x, lose) for x in metadata.channel_names]}
    if metadata.pixel_size:
        fields["PhysicalSizeY"], fields["PhysicalSizeX"] = metadata.pixel_size
    if metadata.z_step:
        fields["PhysicalSizeZ"] = abs(metadata.z_step)
    outer, places = picture.pixels.shape[: picture.axes.index("Y")], {}
    if metadata.position:
        places = {a: np.full(outer, x) for a, x in zip("YX", metadata.position, strict=True)}
    if metadata.z_step and metadata.z_step < 0 and picture.z_axis is not None:
        places["Z"] = metadata.z_step * np.indices(outer)[picture.z_axis]  # a size has no sign
    for axis, values in places.items():
        own = {
            f"Position{axis}": values.ravel().tolist(),
            f"Position{axis}Unit": ["µm"] * values.size,
        }
        fields["Plane"] = fields.get("Plane", {}) | own
    return fields


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write a picture and its others. A dask array is computed a few planes at a time."""
    series = [volume for each in (picture, *picture.others) for volume in as_volumes(each)]
    big, xmp = sum(each.pixels.nbytes for each in series) > _SMALL, picture.metadata.xmp
    with tifffile.TiffWriter(file, bigtiff=big, ome=True) as writer:
        for i, each in enumerate(series):
            writer.write(
                _planes(each),
                shape=each.pixels.shape,
                dtype=np.dtype(each.pixels.dtype).newbyteorder("="),
                photometric="rgb" if each.is_color else "minisblack",
                compression="zlib",
                compressionargs={"level": 1},
                metadata=_fields(each, lose),
                extratags=[(tags.XMP, BYTE, len(xmp), xmp, True)] if xmp and not i else [],
            )
