"""The lens profile in an Olympus MakerNote."""

import io

import numpy as np

from ._ifd import MAKER_NOTE, Directory, Entry, Reader

LATERAL = 0x150C
_PROCESSING = 0x2040
_STARTS = {b"OLYMPUS\0": 12, b"OM SYSTE": 16}  # of its directory, after its byte order


def processing_of(note: bytes) -> Directory | None:
    """Return the directory that has the profile."""
    if not (start := _STARTS.get(note[:8])):
        return None
    try:
        reader = Reader(io.BytesIO(note[start - 4 : start - 2] + bytes(6) + note[8:]))
        main = reader.directory(start)
        inline = main.data(_PROCESSING) or b""
        place = main.number(_PROCESSING) or note.find(inline)
        return reader.directory(int(place)) if inline else None
    except ValueError:
        return None


def reduce_lateral_profile(exif: Directory, corrected: tuple[float, float]) -> None:
    """Take out red's and blue's shares, which a developer would otherwise move again."""
    page = processing_of(note := exif.data(MAKER_NOTE) or b"")
    if page and (terms := page.data(LATERAL)) and len(terms) == 24:
        old = np.frombuffer(terms, page.order + "f4")
        new = (old - old * np.repeat(corrected, 3)).astype(old.dtype)  # all zero means none
        exif.tags[MAKER_NOTE] = Entry(7, len(note), note.replace(terms, new.tobytes()))
