"""A DNG's opcodes: lens shading and warps (DNG 1.7, chapter 7)."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..._shared.images import Array
from .._reading import DamagedFileError

LISTS = AS_STORED, ON_COUNTS, ON_PICTURE = 51008, 51009, 51022
WARP = 1
GAINS = VIGNETTE, GAIN_MAP = 3, 9
_OPTIONAL = 1  # among the flags
_WARPS = {WARP: 6, 2: 4, 14: 19}  # coefficients for a plane
_MAP_HEADER = struct.Struct(">10I4dI")
_MAX_MAPS = 16  # each is a pass over the frame, and a phone has four
_ROWS = 256


class Opcode(NamedTuple):
    """By default, one of version 1.3 that a reader may skip."""

    code: int
    body: bytes
    version: int = 0x01030000
    flags: int = _OPTIONAL


def parse(data: bytes | None) -> list[Opcode]:
    """Return a list's opcodes, as far as they are whole."""
    found, at, data = [], 4, data or b""
    while at + 16 <= len(data):
        code, version, flags, size = struct.unpack_from(">4I", data, at)
        if (at := at + 16 + size) <= len(data):
            found.append(Opcode(code, data[at - size : at], version, flags))
    return found


def build(opcodes: Iterable[Opcode]) -> bytes:
    """Undo `parse`."""
    parts = [struct.pack(">4I", x.code, x.version, x.flags, len(x.body)) + x.body for x in opcodes]
    return struct.pack(">I", len(parts)) + b"".join(parts)


def has_three_planes(opcode: Opcode) -> bool:
    """Tell a warp that moves the colours apart."""
    whole = opcode.code in _WARPS and len(opcode.body) >= 20 + 24 * _WARPS[opcode.code]
    return whole and int.from_bytes(opcode.body[:4]) == 3


def with_less_lateral(data: bytes, corrected: tuple[float, float]) -> bytes:
    """Move red's and blue's warps in a list so far toward green's, which is the distortion."""
    for opcode in filter(has_three_planes, parse(data)):
        red, green, blue = old = np.frombuffer(
            opcode.body, ">f8", 3 * _WARPS[opcode.code], 4
        ).reshape(3, -1)
        red, blue = (
            (1 - share) * own + share * green
            for own, share in zip((red, blue), corrected, strict=True)
        )
        data = data.replace(old.tobytes(), np.array([red, green, blue], ">f8").tobytes())
    return data


def not_carried_out(data: bytes | None, done: Iterable[int]) -> list[str]:
    """Name a list's distortion, and its mandatory opcodes, unless their codes are `done`."""
    names = []
    for opcode in (each for each in parse(data) if each.code not in done):
        plane = opcode.body[4 + 48 * has_three_planes(opcode) :][:48]
        if opcode.code in _WARPS and plane != struct.pack(">6d", 1, 0, 0, 0, 0, 0):
            names.append("the DNG's correction of distortion")
        elif opcode.code not in _WARPS and not opcode.flags & _OPTIONAL:
            names.append(f"the DNG's mandatory opcode {opcode.code}")
    return names


def _weights(places: Array, length: int, origin: float, spacing: float, count: int) -> Array:
    """Return the matrix that interpolates a map's points at these rows or columns."""
    at = (((places + 0.5) / length - origin) / (spacing or 1)).clip(0, count - 1)
    return np.asarray(np.maximum(1 - np.abs(at[:, None] - np.arange(count)), 0), np.float32)


def _amplify(counts: Array, gain: Array, black: float, white: float) -> None:
    lit = (counts - np.float32(black)) * gain + (black + 0.5)
    counts[...] = np.where(counts < white, lit.clip(0, white), white)


def _apply_gain_map(body: bytes, frame: Array, black: float, white: float) -> None:
    top, left, bottom, right, plane, planes, *rest = _MAP_HEADER.unpack_from(body)
    row_step, col_step, down, across, step_down, step_across, first_down, first_across, depth = rest
    gains = np.frombuffer(body, ">f4", offset=_MAP_HEADER.size).reshape(down, across, depth)
    if not (gains.size and np.isfinite(gains).all() and np.isfinite(rest).all()):
        raise ValueError("it has no finite gains")
    area = np.s_[top : bottom or None : row_step, left : right or None : col_step]
    rows, cols = (np.arange(n)[cut] for n, cut in zip(frame.shape, area, strict=False))
    along = _weights(cols, frame.shape[1], first_across, step_across, across).T
    for k, counts in enumerate(np.moveaxis(frame[area], -1, 0)[plane : plane + planes]):
        lines = gains[..., min(k, depth - 1)].astype(np.float32) @ along
        for start in range(0, len(rows), _ROWS):
            gain = _weights(rows[start:][:_ROWS], len(frame), first_down, step_down, down) @ lines
            _amplify(counts[start : start + _ROWS], gain, black, white)


def _apply_radial_gain(body: bytes, frame: Array, black: float, white: float) -> None:
    *terms, across, down = values = struct.unpack(">7d", body)
    if not np.isfinite(values).all():
        raise ValueError("it has no finite gains")
    rows, cols = (
        (np.arange(n) + 0.5 - n * at) ** 2
        for n, at in zip(frame.shape, (down, across), strict=False)
    )
    rows, cols = ((each / (rows.max() + cols.max())).astype(np.float32) for each in (rows, cols))
    for start in range(0, len(frame), _ROWS):
        gain = polynomial.polyval(rows[start:][:_ROWS, None] + cols, np.array([1, *terms], "f4"))
        _amplify(frame[start : start + _ROWS], gain[..., None], black, white)


def apply_gains(data: bytes | None, frame: Array, black: float, white: float) -> None:
    """Carry out a list's gain maps and radial gains in place. What was clipped stays so."""
    maps = [x for x in parse(data) if x.code in GAINS]
    try:
        if len(maps) > _MAX_MAPS:
            raise ValueError(f"it has over {_MAX_MAPS} maps")
        for code, body, *_ in maps:
            apply = _apply_gain_map if code == GAIN_MAP else _apply_radial_gain
            apply(body, np.atleast_3d(frame), black, white)
    except (ValueError, struct.error) as error:
        raise DamagedFileError(f"its lens shading is damaged ({error})") from error
