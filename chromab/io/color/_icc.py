"""ICC profiles: their tone curves through Little CMS, and the few tags that it does not reach."""

import functools
import struct
from collections.abc import Sequence

import imagecodecs
import numpy as np

from ..._shared.images import Array

D65 = 0.3127, 0.3290
REC709 = 0.64, 0.33, 0.30, 0.60, 0.15, 0.06
_HEADER = 128
_DATE = struct.pack(">6H", 2026, 1, 1, 0, 0, 0)  # fixed, so that two runs write the same bytes
_RELATIVE = 1  # the colorimetric intent


def _tags(profile: bytes) -> dict[bytes, bytes]:
    count = int.from_bytes(profile[_HEADER : _HEADER + 4])
    table = profile[_HEADER + 4 : _HEADER + 4 + 12 * min(count, 1000)]
    entries = struct.iter_unpack(">4sII", table[: len(table) // 12 * 12])
    return {name: profile[at : at + size] for name, at, size in entries if size < 2**20}


def _rebuilt(profile: bytes, tags: dict[bytes, bytes]) -> bytes:
    table, data = struct.pack(">I", len(tags)), b""
    for name, content in tags.items():
        table += struct.pack(">4sII", name, _HEADER + 4 + 12 * len(tags) + len(data), len(content))
        data += content + bytes(-len(content) % 4)
    size = struct.pack(">I", _HEADER + len(table) + len(data))
    header = size + profile[4:24] + _DATE + profile[36:84] + bytes(44)  # zeros clear its digest
    return header + table + data


def make_profile(
    light: Array,
    primaries: Sequence[float] = REC709,
    white: Sequence[float] = D65,
    cicp: tuple[int, int] | None = None,
) -> bytes:
    """Return a profile whose curve gives `light` for evenly spaced values."""
    profile = imagecodecs.cms_profile(
        "rgb",
        whitepoint=[*white, 1],
        primaries=[value for at in (0, 2, 4) for value in (*primaries[at : at + 2], 1)],
        transferfunction=np.rint(65535 * np.clip(light, 0, 1)).astype(np.uint16),
    )
    codes = {b"cicp": b"cicp" + bytes([0] * 4 + [*cicp, 0, 1])} if cicp else {}
    return _rebuilt(profile, _tags(profile) | codes)


def srgb_profile() -> bytes:
    """Return that of sRGB."""
    profile = imagecodecs.cms_profile("srgb")
    return _rebuilt(profile, _tags(profile))


def with_curve(profile: bytes, light: Array) -> bytes:
    """Return a profile with the same primaries and another curve."""
    own, new = _tags(profile), _tags(make_profile(light))
    kept = {name: own[name] for name in (b"rXYZ", b"gXYZ", b"bXYZ") if name in own}
    return _rebuilt(make_profile(light), new | kept)


def chromaticities_of(profile: bytes) -> tuple[float, ...] | None:
    """Return x and y of red, green, blue and white, adapted to D65, if the profile has a matrix."""
    own = _tags(profile)
    columns = b"".join(own.get(name, b"")[8:20] for name in (b"rXYZ", b"gXYZ", b"bXYZ"))
    if len(columns) < 36:
        return None
    adaptation = np.frombuffer(_tags(make_profile(np.arange(2)))[b"chad"][8:44], ">i4").reshape(
        3, 3
    )
    xyz = np.linalg.solve(adaptation, np.frombuffer(columns, ">i4").reshape(3, 3).T)
    if not xyz.sum(axis=0).all():
        return None
    return (*(xyz[:2] / xyz.sum(axis=0)).T.round(4).ravel().tolist(), *D65)


def cicp_of(profile: bytes) -> tuple[int, int] | None:
    """Return the code points for primaries and transfer, with which HDR profiles state them."""
    tag = _tags(profile).get(b"cicp", b"")
    return (tag[8], tag[9]) if len(tag) >= 12 else None


@functools.lru_cache(16)
def tone_curve(profile: bytes, count: int) -> Array | None:
    """Return the light of `count` evenly spaced greys, or None if the profile is of no use."""
    greys = np.linspace(0, 1, count, dtype=np.float32)[None, :, None].repeat(3, axis=2)
    linear = imagecodecs.cms_profile(
        "rgb", whitepoint=[*D65, 1], primaries=[0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1], gamma=1
    )
    try:
        light = imagecodecs.cms_transform(
            greys, profile, linear, colorspace="rgb", outcolorspace="rgb", intent=_RELATIVE
        )[0, :, 1].astype(float)
    except (imagecodecs.CmsError, ValueError):
        return None
    if not (np.isfinite(light).all() and light[-1] > light[0]):
        return None
    return np.asarray((light - light[0]) / (light[-1] - light[0]))
