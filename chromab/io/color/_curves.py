"""The transfer curve that a file states, from its stored values to linear light."""

from typing import Literal

import numpy as np

from ..._shared.encoding import to_linear
from ..._shared.images import Array
from ..._shared.warn import warn
from .._metadata import Metadata
from ..containers._ifd import EXIF, INTEROPERABILITY, parse_exif
from . import _icc

# A name, or the light at each of `STEPS`, with diffuse white at 1.
Curve = Literal["srgb", "linear"] | Array

STEPS = np.linspace(0, 1, 4081)  # every 8-bit level is one of them
SRGB_CICP = 1, 13
HDR = PQ, HLG = 16, 18
_SAME = 0.0015  # of white; profiles of one curve differ by this much
_COLOR_SPACE = 0xA001
_ADOBE_GAMMA, _ADOBE = 563 / 256, (0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
_DIFFUSE_NITS, _DIFFUSE_HLG = 203, 0.75  # ITU-R BT.2408
_P3 = 0.68, 0.32, 0.265, 0.69, 0.15, 0.06
_PRIMARIES = {  # ITU-T H.273
    5: ((0.64, 0.33, 0.29, 0.60, 0.15, 0.06), _icc.D65),
    6: ((0.63, 0.34, 0.31, 0.595, 0.155, 0.07), _icc.D65),
    9: ((0.708, 0.292, 0.17, 0.797, 0.131, 0.046), _icc.D65),
    11: (_P3, (0.314, 0.351)),
    12: (_P3, _icc.D65),
}


def _of_transfer(code: int) -> Array | None:
    """Return the curve for one of H.273's code points."""
    if code == PQ:
        root = STEPS ** (32 / 2523)
        ratio = np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)
        return np.asarray(ratio ** (8192 / 1305) * 10000 / _DIFFUSE_NITS)
    if code == HLG:
        upper = (np.exp((STEPS - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(STEPS <= 0.5, STEPS**2 / 3, upper)
        return np.asarray(light / np.interp(_DIFFUSE_HLG, STEPS, light))
    if code in (1, 6, 14, 15):  # BT.709
        return np.where(STEPS < 0.081, STEPS / 4.5, ((STEPS + 0.099) / 1.099) ** (1 / 0.45))
    power = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}.get(code)
    return to_linear(STEPS) if code == SRGB_CICP[1] else STEPS**power if power else None


def _is_adobe(exif: bytes | None) -> bool:
    """A camera that is set to Adobe RGB embeds no profile, and says so here (DCF 2.0)."""
    space = (tags := parse_exif(exif).child(EXIF)).number(_COLOR_SPACE)
    return space == 2 or (space != 1 and tags.child(INTEROPERABILITY).text(1) == "R03")


def _of_exif(exif: bytes | None) -> Array | None:
    tags = parse_exif(exif).child(EXIF)
    gamma = _ADOBE_GAMMA if _is_adobe(exif) else tags.number(0xA500)
    return STEPS**gamma if tags.number(_COLOR_SPACE) != 1 and gamma and 1 <= gamma <= 3 else None


def _stated(metadata: Metadata) -> Array | None:
    profile = metadata.icc or metadata.implied_icc
    cicp = metadata.cicp or (_icc.cicp_of(profile) if profile else None)
    if cicp and (curve := _of_transfer(cicp[1])) is not None:
        return curve
    if profile and (curve := _icc.tone_curve(profile, len(STEPS))) is not None:
        return curve
    if profile:
        warn("the ICC profile is damaged or not for RGB, so its curve is ignored.")
    return _of_exif(metadata.exif)


def curve_of(metadata: Metadata, dtype: np.dtype[np.generic]) -> Curve:
    """Return the curve. Where a file states none, its floats are linear and its integers sRGB."""
    if metadata.encoding:
        return metadata.encoding
    if (curve := _stated(metadata)) is None:
        return "linear" if dtype.kind == "f" and metadata.format else "srgb"
    if np.abs(curve - STEPS).max() < _SAME:
        return "linear"
    if np.abs(curve - to_linear(STEPS)).max() < _SAME:
        return "srgb"
    return np.asarray(np.maximum.accumulate(curve) + 1e-6 * STEPS)  # which can be inverted


def profile_of(metadata: Metadata) -> bytes | None:
    """Return a profile for what the metadata say of the colours, unless that is plain sRGB."""
    if metadata.icc or metadata.cicp in (None, SRGB_CICP):
        return metadata.icc or metadata.implied_icc
    assert metadata.cicp
    curve = _of_transfer(metadata.cicp[1])
    light = to_linear(STEPS) if curve is None else curve
    space = _PRIMARIES.get(metadata.cicp[0], (_icc.REC709, _icc.D65))
    return _icc.make_profile(light[::4], *space, metadata.cicp)


def with_curve(metadata: Metadata, light: Array) -> bytes | None:
    """Return a profile for the same primaries and another curve, unless they are sRGB's."""
    if profile := profile_of(metadata):
        return _icc.with_curve(profile, light)
    return _icc.make_profile(light, _ADOBE) if _is_adobe(metadata.exif) else None
