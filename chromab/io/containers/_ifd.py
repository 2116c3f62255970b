"""TIFF directories, which also hold EXIF, copied without decoding their values.

Pillow's own reader re-encodes what it loads, which damages text outside ASCII.
"""

import io
import struct
from collections.abc import Container
from dataclasses import dataclass, field
from typing import BinaryIO, Literal, NamedTuple

from .._reading import DamagedFileError
from . import _maker_note

ByteOrder = Literal["<", ">"]

EXIF, GPS, INTEROPERABILITY, MAKER_NOTE = 34665, 34853, 40965, 37500
BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16

# Each type's code for `struct`.
_CODES = {1: "B", 2: "s", 3: "H", 4: "I", 5: "II", 6: "b", 7: "s", 8: "h", 9: "i", 10: "ii"}
_CODES |= {11: "f", 12: "d", 13: "I", 16: "Q", 17: "q", 18: "Q"}
POINTERS = 13, 18  # the types that point to a directory
_MAX_ENTRIES = 4096


class Entry(NamedTuple):
    """A tag's value, as bytes in its directory's byte order."""

    kind: int
    length: int
    data: bytes


@dataclass
class Directory:
    """Tags by their number. EXIF's and GPS's are directories themselves."""

    order: ByteOrder
    tags: dict[int, "Entry | Directory"]
    note_place: int = field(default=0, compare=False)  # where its MakerNote was read from
    skipped: list[int] = field(default_factory=list, compare=False)  # damaged or repeated tags
    # Of what was read: the place and size of its table, and those of each tag's value.
    table: tuple[int, int] = field(default=(0, 0), compare=False)
    places: dict[int, tuple[int, int]] = field(default_factory=dict, compare=False)

    def family(self) -> list["Directory"]:
        """Return it, and all directories in it."""
        children = (value for value in self.tags.values() if isinstance(value, Directory))
        return [self, *(each for child in children for each in child.family())]

    def unreadable(self) -> list[int]:
        """Return the tags that were left out of it, or of a directory in it."""
        return [tag for each in self.family() for tag in each.skipped]

    def without(self, tags: Container[int]) -> "Directory":
        """Return a copy that lacks these tags."""
        return Directory(self.order, {t: value for t, value in self.tags.items() if t not in tags})

    def child(self, tag: int) -> "Directory":
        """Return a directory in this one, or an empty one."""
        value = self.tags.get(tag)
        return value if isinstance(value, Directory) else Directory(self.order, {})

    def data(self, tag: int) -> bytes | None:
        """Return a tag's bytes."""
        value = self.tags.get(tag)
        return value.data if isinstance(value, Entry) else None

    def text(self, tag: int) -> str:
        """Return a tag's text, up to the first NUL."""
        data = (self.data(tag) or b"").partition(b"\0")[0]
        try:
            return data.decode()
        except UnicodeError:
            return data.decode("latin-1")

    def number(self, tag: int) -> float | None:
        """Return a tag's first number."""
        value = self.tags.get(tag)
        if not isinstance(value, Entry) or not value.length or _CODES[value.kind] == "s":
            return None
        top, *bottom = struct.unpack_from(self.order + _CODES[value.kind], value.data)
        return None if bottom == [0] else float(top / (bottom or [1])[0])

    def numbers(self, tag: int) -> list[float]:
        """Return all of a tag's numbers. A fraction over zero counts as zero."""
        value = self.tags.get(tag)
        if not isinstance(value, Entry) or _CODES[value.kind] == "s":
            return []
        values = struct.iter_unpack(self.order + _CODES[value.kind], value.data)
        return [top / bottom[0] if any(bottom) else top * (not bottom) for top, *bottom in values]

    def integers(self, tag: int) -> list[int]:
        """Return them rounded."""
        return [round(value) for value in self.numbers(tag) if abs(value) < 2**63]

    def set_integer(self, tag: int, value: int, kind: int = SHORT) -> None:
        """Give a tag a single whole number."""
        self.tags[tag] = Entry(kind, 1, struct.pack(self.order + _CODES[kind], value))


class Reader:
    """Reads directories from a TIFF file or an EXIF block. It notes the tags that it skips."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.size = file, file.seek(0, io.SEEK_END)
        self._values: dict[tuple[int, int], bytes] = {}
        self._budget = 2 * self.size  # tags whose data overlap could claim any amount of memory
        mark = self._read(0, 8)[:2]
        if mark not in (b"II", b"MM"):
            raise DamagedFileError("it has no TIFF header")
        self.order: ByteOrder = "<" if mark == b"II" else ">"
        self.big = self._unpack("H", 2) == 43
        self.width = 8 if self.big else 4  # of an offset; the first is stored at that place too
        self.word = self.order + ("Q" if self.big else "I")
        self.first = self.offset_at(self.width)

    def _read(self, offset: int, count: int) -> bytes:
        if not 0 <= offset <= self.size - count:
            raise ValueError("a tag lies past the end of the data")
        self.file.seek(offset)
        return self.file.read(count)

    def _unpack(self, code: str, offset: int) -> int:
        data = self._read(offset, struct.calcsize(self.order + code))
        return int(struct.unpack(self.order + code, data)[0])

    def offset_at(self, place: int) -> int:
        """Return the offset that is stored there."""
        return self._unpack(self.word[1], place)

    def _value(self, place: int, size: int) -> bytes:
        if (place, size) not in self._values:
            if size > self._budget:
                raise ValueError("the tags claim more than the file holds")
            self._values[place, size] = self._read(place, size)
            self._budget -= size
        return self._values[place, size]

    def directory(self, offset: int, skip: Container[int] = (), depth: int = 0) -> Directory:
        """Read the directory at `offset`, but for the tags in `skip`."""
        width, step, start = self.width, 4 + 2 * self.width, offset + (8 if self.big else 2)
        if (count := self._unpack("Q" if self.big else "H", offset)) > _MAX_ENTRIES:
            raise ValueError(f"a directory claims {count} tags")
        found = Directory(self.order, {}, table=(offset, start - offset + count * step + width))
        layout = f"{self.order}HH2{self.word[1]}"
        entries = struct.iter_unpack(layout, self._read(start, count * step))
        for index, (tag, kind, length, place) in enumerate(entries):
            if tag in skip:
                continue
            try:
                size = length * struct.calcsize(self.order + _CODES[kind])
                place = start + (index + 1) * step - width if size <= width else place
                entry = Entry(kind, length, self._value(place, size))
                if found.tags.setdefault(tag, entry) != entry:
                    raise ValueError("it is repeated with another value")
                found.places[tag] = place, size
                found.note_place = place if tag == MAKER_NOTE else found.note_place
                if tag in (EXIF, GPS, INTEROPERABILITY):
                    target = found.number(tag)
                    del found.tags[tag]
                    if target and depth < 2 and kind in (LONG, LONG8, *POINTERS):
                        found.tags[tag] = self.directory(int(target), (), depth + 1)
            except (ValueError, KeyError):
                found.skipped.append(tag)
        return found


def serialize(directory: Directory, offset: int, big: bool = False) -> bytes:
    """Return the bytes of a directory and all that it points to, to be stored at `offset`."""
    order, (word, width) = directory.order, ("Q", 8) if big else ("I", 4)
    table = struct.pack(order + ("Q" if big else "H"), len(directory.tags))
    start, heap = offset + len(table) + len(directory.tags) * (4 + 2 * width) + width, b""
    for tag, value in sorted(directory.tags.items()):
        pointer = struct.pack(order + word, start + len(heap))
        if isinstance(value, Directory):
            heap += serialize(value, start + len(heap), big)
            value = Entry(LONG8 if big else LONG, 1, pointer)
        elif len(value.data) > width:
            data = value.data
            if tag == MAKER_NOTE:
                data = _maker_note.moved(data, directory.note_place, start + len(heap))
            heap += data + b"\0" * (len(data) % 2)
            value = value._replace(data=pointer)
        table += struct.pack(f"{order}HH{word}{width}s", tag, *value)
    return table + bytes(width) + heap


def parse_exif(exif: bytes | None) -> Directory:
    """Return the main directory of an EXIF block; an empty one if it is missing or damaged."""
    try:
        reader = Reader(io.BytesIO(exif or b""))
        return reader.directory(reader.first)
    except ValueError:
        return Directory("<", {})


def build_exif(directory: Directory) -> bytes | None:
    """Undo `parse_exif`."""
    header = (b"II" if directory.order == "<" else b"MM") + struct.pack(
        directory.order + "HI", 42, 8
    )
    return header + serialize(directory, 8) if directory.tags else None
