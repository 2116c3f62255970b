"""FITS, through astropy. Rows stay in the file's order, as in astropy's arrays."""

import io
import math
import warnings
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._shared.extras import require
from ..._shared.images import BAYER_PATTERNS, Array, cast_like
from ..._shared.warn import warn
from .._losses import Losses
from .._metadata import Extra, Metadata
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..containers._mark import mark_as_lines, xmp_with_mark_of

_BLOCK = 2880  # bytes


class Storage(NamedTuple):
    """The whole file, and which of its HDUs is the picture."""

    content: bytes
    number: int


def recognises(head: bytes, path: Path) -> bool:
    """Tell a FITS file."""
    return head.startswith(b"SIMPLE  =")


def _opened(file: BinaryIO) -> Any:
    fits = require("astropy.io.fits", "fits")
    return fits.open(file, do_not_scale_image_data=True, uint=False, memmap=False)


def _scaling(header: Any) -> tuple[float, float]:
    return header.get("BSCALE", 1), header.get("BZERO", 0)


def _physical(stored: Array, header: Any) -> tuple[Array, float | None]:
    """Return the values, and the one that stands for a missing one if that is not NaN."""
    (scale, zero), bits = _scaling(header), 8 * stored.itemsize
    stored, blank = stored.astype(stored.dtype.newbyteorder("=")), header.get("BLANK")
    blank = blank if stored.dtype.kind != "f" else None
    if (scale, zero) == (1, 0):
        return stored, blank
    if stored.dtype.kind == "i" and (scale, zero) == (1, 2 ** (bits - 1)):
        blank = None if blank is None else blank + zero
        return stored.view(f"u{stored.itemsize}") + int(zero), blank
    values = np.where(stored == blank, np.nan, stored * np.float64(scale) + zero)
    exact = bits <= 16 and abs(zero / scale) < 2**20
    return values.astype(np.float32 if exact else np.float64), None


def _stored(values: Array, header: Any) -> Array:
    """Undo `_physical`."""
    (scale, zero), bits = _scaling(header), header["BITPIX"]
    dtype = np.dtype("u1" if bits == 8 else f"{'i' if bits > 0 else 'f'}{abs(bits) // 8}")
    if values.dtype.kind != "f":
        return (values - int(zero)).astype(dtype)
    own = (values.astype(float) - zero) / scale
    return cast_like(own if bits < 0 else np.nan_to_num(own, nan=header.get("BLANK", 0)), dtype)


def _bayer(header: Any, rows: int) -> str | None:
    """Return the pattern of the first stored rows. The card gives that of the top ones."""
    if not (pattern := str(header.get("BAYERPAT", "")).strip().upper()):
        return None
    if pattern not in BAYER_PATTERNS:
        raise UnsupportedFileError(f"its colour filter {pattern[:40]!r} is no Bayer pattern")
    upward = str(header.get("ROWORDER", "")).strip() != "TOP-DOWN"
    steps = int(header.get("YBAYROFF", 0)) + upward * (rows - 1), int(header.get("XBAYROFF", 0))
    return "".join(np.roll(np.reshape([*pattern], (2, 2)), steps, (0, 1)).flat)


def read(path: Path, max_pixels: int, grey: bool = False) -> Picture:
    """Read the first picture. The third axis is that of the channels, and any further a stack."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"), _opened(file) as hdus:
        images = [i for i, x in enumerate(hdus) if x.is_image and len(x.shape) > 1 and all(x.shape)]
        if not images:
            raise UnsupportedFileError("it holds no picture")
        header, shape = hdus[images[0]].header, hdus[images[0]].shape
        check_size(shape[-2], shape[-1], max_pixels, math.prod(shape[:-2]))
        end = sum(map(hdus.fileinfo(len(hdus) - 1).get, ("datLoc", "datSpan")))
        size = path.stat().st_size
        if size <= end - _BLOCK:
            raise DamagedFileError("it is truncated")
        pixels, nodata = _physical(hdus[images[0]].data, header)
    pixels = pixels.reshape([n for n in shape[:-2] if n > 1] + [*shape[-2:]])
    bayer = _bayer(header, shape[-2]) if pixels.ndim == 2 else None
    if pixels.ndim == 2 and not (grey or bayer):
        raise refuse_colors("grey")
    name = str(header.get("FILTER") or header.get("BAND") or "").strip()
    tail = [Extra("what follows its last whole HDU")] * (size > end)
    metadata = Metadata(
        "fits",
        xmp=xmp_with_mark_of(map(str, header.get("HISTORY", ()))),
        channel_names=(name,) if name and pixels.ndim == 2 else (),
        extras=(Extra("the FITS header and further HDUs", True), *tail),
        storage=Storage(path.read_bytes(), images[0]),
        nodata=nodata,
        bayer=bayer,
    )
    return Picture(pixels, metadata, "CYX".rjust(pixels.ndim, "Q")[-pixels.ndim :])


def _follow_crop(header: Any, top: int, left: int) -> None:
    """Move the reference pixel of each coordinate system, and IRAF's offset."""
    for axis, step in (1, left), (2, top):
        systems = {key[6:] for key in header if key[:6] in (f"CRPIX{axis}", f"CRVAL{axis}")}
        for key in [f"CRPIX{axis}{letter}" for letter in systems if not letter.isdigit()]:
            header[key] = header.get(key, 0.0) - step
        for key in {f"LTV{axis}"} & {*header}:
            header[key] -= step


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Change the picture in a copy of its source, or else make a plain new file."""
    fits, own = require("astropy.io.fits", "fits"), picture.metadata
    pixels = np.asarray(picture.pixels)
    if {*picture.axes} & {*"CS"}:
        pixels = np.moveaxis(pixels, picture.channel_axis, -3)
    with warnings.catch_warnings(action="ignore", category=fits.verify.VerifyWarning):
        if own.storage:
            hdu = (hdus := _opened(io.BytesIO(own.storage.content)))[own.storage.number]
            scaling = {key: hdu.header[key] for key in ("BSCALE", "BZERO") if key in hdu.header}
            hdu.data = _stored(pixels, hdu.header).reshape(hdu.shape[:-2] + pixels.shape[-2:])
            hdu.header.update(scaling)
            if isinstance(hdu, fits.CompImageHDU) and hdu.header["BITPIX"] < 0:
                lose("exact values, since its tiles are quantised")
            if sum(x.is_image and len(x.shape) > 1 for x in hdus) > 1:
                warn("the further pictures of the FITS file are kept as they are.")
        else:
            hdus = fits.HDUList([hdu := fits.PrimaryHDU(pixels)])
            hdu.header["ROWORDER"] = "TOP-DOWN"
            if own.exif or own.icc or own.channel_names or own.pixel_size or own.nodata is not None:
                lose("the source's metadata")
        if picture.others:
            lose("pictures after the first")
        _follow_crop(hdu.header, *(own.corner or (0, 0, 0))[1:])
        for line in mark_as_lines(own.xmp):
            hdu.header.add_history(line)
        summed = "CHECKSUM" in hdu.header or "DATASUM" in hdu.header
        summed |= bool(own.storage and b"DATASUM =" in own.storage.content)
        hdus.writeto(buffer := io.BytesIO(), output_verify="ignore", checksum=summed)
    file.write(buffer.getbuffer())
