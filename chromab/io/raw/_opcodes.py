"""A DNG's opcodes: lens shading and warps (DNG 1.7, chapter 7)."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._shared.images import Array
from .._reading import DamagedFileError

LISTS = AS_STORED, ON_COUNTS, ON_PICTURE = 51008, 51009, 51022
WARP, VIGNETTE, GAIN_MAP = 1, 3, 9
_WARPS = {WARP: 6, 2: 4, 14: 19}  # coefficients for a plane
_MAP_HEADER = struct.Struct(">10I4dI")
_MAX_MAPS = 16  # each is a pass over the frame, and a phone has four
_ROWS = 256


class Opcode(NamedTuple):
    """By default, one of version 1.3 that a reader may skip."""

    code: int
    body: bytes
    version: int = 0x01030000
    flags: int = 1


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


def without_lateral(opcode: Opcode) -> Opcode:
    """Give every plane of a warp green's coefficients. The distortion is then still corrected."""
    if not has_three_planes(opcode):
        return opcode
    body, width = opcode.body, 8 * _WARPS[opcode.code]
    return opcode._replace(body=body[:4] + 3 * body[4 + width :][:width] + body[4 + 3 * width :])


def _weights(places: Array, length: int, origin: float, spacing: float, count: int) -> Array:
    """Return the matrix that interpolates a map's points at these rows or columns."""
    at = (((places + 0.5) / length - origin) / (spacing or 1)).clip(0, count - 1)
    return np.asarray(np.maximum(1 - np.abs(at[:, None] - np.arange(count)), 0), np.float32)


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
            own = counts[start : start + _ROWS]
            gain = _weights(rows[start:][:_ROWS], len(frame), first_down, step_down, down) @ lines
            lit = (own - np.float32(black)) * gain + (black + 0.5)
            own[...] = np.where(own < white, lit.clip(0, white), white)


def apply_gains(data: bytes | None, frame: Array, black: float, white: float) -> None:
    """Carry out a list's gain maps in place. What was clipped stays so."""
    maps = [x.body for x in parse(data) if x.code == GAIN_MAP]
    try:
        if len(maps) > _MAX_MAPS:
            raise ValueError(f"it has over {_MAX_MAPS} maps")
        for body in maps:
            _apply_gain_map(body, np.atleast_3d(frame), black, white)
    except (ValueError, struct.error) as error:
        raise DamagedFileError(f"its lens shading is damaged ({error})") from error
