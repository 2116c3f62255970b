"""Changes to an EXIF block that another format calls for."""

import io
import struct

from .._losses import Losses
from .._metadata import ORIENTATION, Metadata
from . import _maker_note
from ._ifd import EXIF, MAKER_NOTE, SHORT, Reader, build_exif, parse_exif


def with_orientation(exif: bytes | None, orientation: int) -> bytes | None:
    """Return EXIF that states this orientation. If it has the tag, nothing else in it moves."""
    if Metadata(exif=exif).orientation == orientation:
        return exif
    main = parse_exif(exif)
    if exif and ORIENTATION in main.tags:
        entry = struct.pack(main.order + "HHI", ORIENTATION, SHORT, 1)
        if (at := exif.find(entry, Reader(io.BytesIO(exif)).first)) >= 0:
            return exif[: at + 8] + struct.pack(main.order + "H", orientation) + exif[at + 10 :]
    main.set_integer(ORIENTATION, orientation)
    return build_exif(main)


def check_movable(exif: bytes | None, lose: Losses) -> None:
    """Name what does not survive when EXIF is laid out anew."""
    main = parse_exif(exif)
    tags = main.child(EXIF)
    for tag in main.unreadable():
        lose(f"the unreadable tag {tag}")
    if (note := tags.data(MAKER_NOTE)) and not _maker_note.can_move(note, tags.note_place):
        lose("the MakerNote's offsets (its bytes are kept, but may no longer decode)")


def within(exif: bytes | None, limit: int, lose: Losses) -> bytes | None:
    """Return EXIF of at most `limit` bytes. The MakerNote goes first, then the largest tags."""
    if not exif or len(exif) <= limit:
        return exif
    main = parse_exif(exif)
    tags = [(owner, tag) for owner in (main, main.child(EXIF)) for tag in owner.tags]
    tags.sort(key=lambda each: (each[1] == MAKER_NOTE, len(each[0].data(each[1]) or b"")))
    while (smaller := build_exif(main)) and len(smaller) > limit:
        owner, tag = tags.pop()
        name = "the MakerNote" if tag == MAKER_NOTE else f"EXIF tag {tag}"
        lose(f"{name} of {len(owner.data(tag) or b'')} bytes")
        del owner.tags[tag]
    return smaller
