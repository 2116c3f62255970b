"""Move a MakerNote. Many hold offsets from the start of EXIF, which are wrong once it has moved."""

import struct

# These count their offsets from their own start.
_SELF_CONTAINED = (
    b"Nikon\0\2",
    b"OLYMPUS\0",
    b"OM SYSTEM",
    b"FUJIFILM",
    b"Apple iOS",
    b"PENTAX \0",
)
_NESTED = (b"OLYMP\0", b"EPSON\0")  # these have directories inside, which are not followed
_HEADERS = 0, 6, 8, 10, 12, 14  # lengths of the makers' names before the directory
_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1))  # of TIFF's types
_MAX_ENTRIES = 300


def _pointers(note: bytes) -> list[tuple[str, int, int]]:
    """Return the layout, place and value of each offset, if the note is a TIFF directory."""
    for start in () if note.startswith(_SELF_CONTAINED) else _HEADERS:
        for order in "<>":
            count = int.from_bytes(note[start : start + 2], "little" if order == "<" else "big")
            table = note[start + 2 : start + 2 + 12 * count]
            if not 0 < count <= _MAX_ENTRIES or len(table) < 12 * count:
                continue
            entries = list(struct.iter_unpack(order + "HHII", table))
            if sum(kind in _SIZES for _, kind, _, _ in entries) > 0.9 * count:
                return [
                    (order + "I", start + 10 + 12 * i, offset)
                    for i, (_, kind, length, offset) in enumerate(entries)
                    if length * _SIZES.get(kind, 0) > 4
                ]
    return []


def can_move(note: bytes, place: int) -> bool:
    """Tell whether a note that lies at `place` still decodes after `moved`."""
    inside = all(place <= offset < place + len(note) for _, _, offset in _pointers(note))
    return inside and not note.startswith(_NESTED)


def moved(note: bytes, old: int, new: int) -> bytes:
    """Return the note for a new place, or as it is if its offsets cannot be followed."""
    if not can_move(note, old):
        return note
    result, pointers = bytearray(note), _pointers(note)
    for layout, at, offset in pointers:
        struct.pack_into(layout, result, at, (offset + new - old) % 2**32)
    if pointers and note[-8:-4] in (b"II*\0", b"MM\0*"):  # Canon's note ends with its own place
        struct.pack_into(pointers[0][0], result, len(note) - 4, new % 2**32)
    return bytes(result)
