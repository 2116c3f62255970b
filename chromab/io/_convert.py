"""Fit a picture into a format: its pages, samples, depth, curve and alpha."""

from dataclasses import replace

import numpy as np

from .._shared.images import Array, default_range
from ._losses import Losses
from ._metadata import Metadata
from ._picture import Picture
from ._table import Format
from .color import _light
from .color._curves import STEPS, Curve, curve_of, profile_of, with_curve


def _one_page(picture: Picture, row: Format, lose: Losses) -> Array:
    if not picture.is_color or picture.pixels.shape[-1] < 3:
        raise ValueError(f"{row.title} cannot hold separate channels ({picture.axes}); use TIFF")
    if max(picture.frame_shape) > row.max_side:
        raise ValueError(f"{row.title} cannot hold a side over {row.max_side} pixels; use TIFF")
    pixels = np.asarray(picture.pixels[(0,) * (picture.pixels.ndim - 3)])
    if pixels.size < picture.pixels.size or picture.others:
        lose("pages after the first")
    if pixels.shape[2] > row.samples:
        lose("alpha" if row.samples == 3 else "further samples")
    return pixels[..., :4]


def _dtype(own: np.dtype[np.generic], metadata: Metadata, row: Format) -> np.dtype[np.generic]:
    """Return the narrowest of the format's dtypes that holds the values, or else its widest."""
    own, allowed = own.newbyteorder("="), [np.dtype(code) for code in row.dtypes.split()]
    if own in allowed or (metadata.format == row.name and metadata.bits and own == np.uint16):
        return own
    alike = [each for each in allowed if (each.kind == "f") == (own.kind == "f")] or allowed
    return next((each for each in alike if np.can_cast(own, each)), alike[-1])


def _restated(metadata: Metadata, curve: Curve) -> Metadata:
    """Return the metadata for the same primaries and another curve."""
    profile = with_curve(metadata, _light.decode(STEPS[::4], curve))
    return replace(metadata, icc=profile, implied_icc=None, cicp=None, encoding=None, bits=None)


def _recoded(pixels: Array, metadata: Metadata, row: Format, lose: Losses) -> Picture:
    dtype, curve = _dtype(pixels.dtype, metadata, row), curve_of(metadata, pixels.dtype)
    linear = isinstance(curve, str) and curve == "linear"
    if not np.can_cast(pixels.dtype, dtype):
        lose(f"the depth of {pixels.dtype.name} (it gets {8 * dtype.itemsize} bits)")
    # Linear light in few bits would look dark, and show steps in the shadows.
    narrowed = dtype.kind != "f" and not np.can_cast(pixels.dtype, dtype)
    curves: tuple[Curve, Curve] = "linear", "linear"
    if (row.linear and not linear) or (linear and narrowed):
        curves = (curve, "linear") if row.linear else ("linear", "srgb")
        metadata = _restated(metadata, curves[1])
    has_alpha = pixels.shape[2] > 3
    was = has_alpha and metadata.premultiplied
    will = has_alpha and (was if row.premultiplied is None else row.premultiplied)
    if dtype != pixels.dtype.newbyteorder("=") or curves[0] is not curves[1] or was != will:
        whites = default_range(pixels.dtype), default_range(dtype)

        def recode(stored: Array) -> Array:
            values = _light.straight(stored, whites[0], curves[0], was)
            return _light.stored_as(values, dtype, whites[1], curves[1], will)

        pixels = _light.by_pixels(recode, dtype, pixels)
    pixels = pixels[..., : row.samples].astype(dtype, copy=False)
    return Picture(pixels, replace(metadata, premultiplied=will))


def fit(picture: Picture, row: Format, lose: Losses) -> Picture:
    """Return the picture as the format's writer needs it, and name what that loses."""
    metadata, same = picture.metadata, picture.metadata.format == row.name
    kept = tuple(extra for extra in metadata.extras if same and extra.content is not None)
    if not (same and hasattr(row.module, "keeps_all") and row.module.keeps_all(picture)):
        for extra in (x for each in (picture, *picture.others) for x in each.metadata.extras):
            if not same or extra.content is None:
                lose(extra.name)
    if metadata.iptc and not row.iptc:
        lose("IPTC data")
    metadata = replace(metadata, extras=kept, storage=metadata.storage if same else None)
    picture = replace(picture, metadata=metadata)
    if row.dtypes and not (same and picture.axes == "YX"):  # one channel's own file
        picture = _recoded(_one_page(picture, row, lose), metadata, row, lose)
    if not same and not (row.cicp and picture.metadata.cicp):
        metadata = replace(picture.metadata, icc=profile_of(picture.metadata), cicp=None)
        picture = replace(picture, metadata=metadata)
    return picture
