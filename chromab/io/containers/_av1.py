"""The size of a coded picture, from AV1's sequence header (AV1 specification, 5.3 and 5.5)."""

from .._reading import DamagedFileError

_SEQUENCE_HEADER = 1
_READ = 1024  # bytes; it is the first or the second unit


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def take(self, count: int) -> int:
        if (left := self._left - count) < 0:
            raise DamagedFileError("its coded picture is truncated, or has no header")
        self._left = left
        return (self._value >> left) & ((1 << count) - 1)


def _find_header(bits: _Bits) -> None:
    while True:
        kind, extended, sized, _ = bits.take(5), bits.take(1), bits.take(1), bits.take(1)
        bits.take(8 * extended)
        size, shift, more = 0, 0, sized
        while more:
            more, size, shift = bits.take(1), size | bits.take(7) << shift, shift + 7
        if kind == _SEQUENCE_HEADER:
            return
        bits.take(8 * size)


def coded_size(data: bytes) -> tuple[int, int] | None:
    """Return rows and columns, or None for a stream with timing, which is no plain still."""
    _find_header(bits := _Bits(data[:_READ]))
    bits.take(4)  # the profile, and whether it is a still
    if bits.take(1):  # the reduced header has only a level
        bits.take(5)
    elif bits.take(1):
        return None
    else:
        delays = bits.take(1)
        for _ in range(bits.take(5) + 1):  # operating points
            bits.take(12)
            bits.take(bits.take(5) > 7)  # a high level has a tier
            bits.take(4 * (delays and bits.take(1)))
    width_bits, height_bits = bits.take(4) + 1, bits.take(4) + 1
    cols, rows = bits.take(width_bits) + 1, bits.take(height_bits) + 1
    return rows, cols
