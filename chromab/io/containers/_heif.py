"""HEIF's container (ISO/IEC 23008-12), which HEIC and AVIF share: items and their properties."""

import io
import struct
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ..._shared.images import Array
from .._metadata import CREDENTIALS, Extra, Metadata, appended
from .._reading import DamagedFileError, UnsupportedFileError
from ..color._curves import HDR
from ._boxes import Box, box, box_extra, boxes_in, exif_in, split
from ._exif import with_orientation

XMP_TYPE = b"application/rdf+xml"
TURNS = b"irot", b"imir"
# The properties that say how a picture is coded, and those that `Metadata` or the reader takes in.
CODING = b"av1C", b"hvcC", b"ispe", b"pixi", b"a1op", b"a1lx", b"lsel"
_UNDERSTOOD = *CODING, *TURNS, b"colr", b"clap", b"pasp"
_TABLES = b"hdlr", b"pitm", b"iloc", b"iinf", b"iref", b"iprp", b"idat", b"dinf"
_UNSPECIFIED = 2, 2  # as code points of H.273
_MAX_ITEMS = 20_000
_MAX_SHARED = 2**26  # bytes that items read twice, as equal tiles of a grid do
_C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")  # the UUID of a manifest's box
_CORNERS = np.arange(4).reshape(2, 2)
# What each of EXIF's orientations does to show a picture.
_SHOWN = {1: _CORNERS, 2: _CORNERS[:, ::-1], 3: _CORNERS[::-1, ::-1], 4: _CORNERS[::-1]}
_SHOWN |= {4 + n: _SHOWN[m].T for n, m in ((1, 1), (2, 4), (3, 3), (4, 2))}


@dataclass
class Item:
    """A picture, a tile or a block of metadata."""

    kind: bytes
    data: bytes = b""
    label: bytes = b"\0"  # its name and any content type, each with its NUL
    hidden: bool = False
    properties: list[tuple[Box, bool]] = field(default_factory=list)  # with whether it is essential
    references: list[tuple[bytes, list[int]]] = field(default_factory=list)

    def find(self, kind: bytes, prefix: bytes | tuple[bytes, ...] = b"") -> bytes | None:
        """Return a property's content."""
        own = (data for (name, data), _ in self.properties if name == kind)
        return next((data for data in own if data.startswith(prefix)), None)

    def targets(self, kind: bytes) -> list[int]:
        """Return the items that this one refers to in that way."""
        return [target for name, targets in self.references if name == kind for target in targets]


@dataclass
class Container:
    """A file's items by their number."""

    brands: bytes
    primary: int
    items: dict[int, Item]
    groups: list[Box]  # and any other boxes beside the tables
    extras: list[Extra]  # the rest of the file


class _Fields(io.BytesIO):
    def take(self, size: int) -> int:
        if len(data := self.read(size)) < size:
            raise DamagedFileError("it is damaged: its table of items stops early")
        return int.from_bytes(data)

    def count(self, size: int) -> range:
        if (count := self.take(size)) > _MAX_ITEMS:
            raise UnsupportedFileError(f"it claims {count} items")
        return range(count)


def _read_data(items: dict[int, Item], iloc: bytes, sources: tuple[bytes, bytes]) -> list[Array]:
    """Return what is left of the sources, with zeros for each item's data."""
    left = [np.frombuffer(source, np.uint8).copy() for source in sources]
    fields, version, budget = _Fields(iloc[6:]), iloc[0], len(sources[0]) + _MAX_SHARED
    (offset_size, length_size), (base_size, index_size) = divmod(iloc[4], 16), divmod(iloc[5], 16)
    for _ in fields.count(4 if version == 2 else 2):
        number, method = fields.take(4 if version == 2 else 2), fields.take(2 * bool(version))
        if fields.take(2) or method > 1:
            raise UnsupportedFileError("an item's data lie in another item, or in another file")
        base, source, parts = fields.take(base_size), sources[method & 1], []
        for _ in fields.count(2):
            fields.take(index_size * bool(version))
            start = base + fields.take(offset_size)
            length = fields.take(length_size) or len(source) - start
            if not 0 <= length <= min(len(source) - start, budget := budget - length - 1):
                raise DamagedFileError("it is truncated")
            parts.append(source[start : start + length])
            left[method & 1][start : start + length * (number in items)] = 0
        items.get(number, Item(b"")).data = b"".join(parts)
    return left


def _read_properties(items: dict[int, Item], iprp: bytes) -> None:
    known = [each for kind, data in boxes_in(iprp) if kind == b"ipco" for each in boxes_in(data)]
    for ipma in (data for kind, data in boxes_in(iprp) if kind == b"ipma"):
        fields, width = _Fields(ipma[4:]), 1 + (ipma[3] & 1)
        for _ in fields.count(4):
            item = items.get(fields.take(4 if ipma[0] else 2), Item(b""))
            for _ in fields.count(1):
                essential, index = divmod(fields.take(width), 2 ** (8 * width - 1))
                item.properties += [(known[index - 1], bool(essential))] if index else []


def _further(boxes: list[tuple[Box, int]], left: list[Array]) -> list[Extra]:
    """Account for the boxes beside ``meta``. A video's tables would not find its data again."""
    extras, seen, unused = [], set(), left[1].any()
    for (kind, data), place in boxes:
        if kind == b"mdat":
            unused |= left[0][place : place + len(data)].any()
        elif kind == b"moov" or data.startswith(_C2PA):
            extras.append(Extra("a video") if kind == b"moov" else CREDENTIALS)
        elif kind in seen or kind not in (b"ftyp", b"meta"):
            extras += box_extra("HEIF", (kind, data))
        seen.add(kind)
    return extras + [Extra("data that belong to no item")] * bool(unused)


def parse(content: bytes) -> Container:
    """Read a file's items. If it is truncated, that shows when their data are read."""
    boxes, trailer = split(content)
    top = dict(each for each, _ in reversed(boxes))
    if b"meta" not in top:
        raise DamagedFileError("it is truncated, or has no still picture")
    meta, items = dict(inner := list(boxes_in(top[b"meta"][4:]))), {}
    for _, infe in boxes_in(meta[b"iinf"][8 if meta[b"iinf"][0] else 6 :]):
        end = 8 if infe[0] == 3 else 6
        item = Item(infe[end + 2 : end + 6], label=infe[end + 6 :], hidden=bool(infe[3] & 1))
        items[int.from_bytes(infe[4:end])] = item
    left = _read_data(items, meta[b"iloc"], (content, meta.get(b"idat", b"")))
    _read_properties(items, meta[b"iprp"])
    for kind, data in boxes_in((iref := meta.get(b"iref", bytes(4)))[4:]):
        fields, width = _Fields(data), 4 if iref[0] else 2
        item = items.get(fields.take(width), Item(b""))
        item.references.append((kind, [fields.take(width) for _ in fields.count(2)]))
    groups = [each for each in inner if each[0] not in _TABLES]
    extras = _further(boxes, left) + appended("HEIF", trailer)
    return Container(top[b"ftyp"], int.from_bytes(meta[b"pitm"][4:]), items, groups, extras)


def _meta(container: Container, start: int) -> bytes:
    known: dict[Box, int] = {}
    iloc, iinf, iref, ipma = [], [], [], []
    for number, item in sorted(container.items.items()):
        iloc.append(struct.pack(">3H2I", number, 0, 1, start, len(item.data)))
        start += len(item.data)
        head = struct.pack(">B2xB2H", 2, item.hidden, number, 0)
        iinf.append(box(b"infe", head, item.kind, item.label))
        for kind, targets in item.references:
            iref.append(
                box(kind, struct.pack(f">{len(targets) + 2}H", number, len(targets), *targets))
            )
        links = [
            known.setdefault(own, len(known) + 1) | must << 15 for own, must in item.properties
        ]
        ipma += [struct.pack(f">HB{len(links)}H", number, len(links), *links)] if links else []
    return box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", struct.pack(">4xH", container.primary)),
        box(b"iloc", struct.pack(">4xBxH", 0x44, len(iloc)), *iloc),
        box(b"iinf", struct.pack(">4xH", len(iinf)), *iinf),
        box(b"iref", bytes(4), *iref) if iref else b"",
        box(
            b"iprp",
            box(b"ipco", *(box(*own) for own in known)),
            box(b"ipma", struct.pack(">2I", 1, len(ipma)), *ipma),
        ),
        *(box(*group) for group in container.groups),
    )


def serialize(container: Container) -> bytes:
    """Undo `parse`."""
    head = box(b"ftyp", container.brands)
    meta = _meta(container, len(head) + len(_meta(container, 0)) + 8)
    return head + meta + box(b"mdat", *(item.data for _, item in sorted(container.items.items())))


def _shown(turns: list[Box]) -> Array:
    """Return where the properties that rotate and mirror a picture put its corners."""
    corners = _CORNERS
    for kind, (value, *_) in turns:
        corners = np.rot90(corners, value & 3) if kind == b"irot" else np.flip(corners, value & 1)
    return corners


def turns_for(orientation: int) -> list[Box]:
    """Return the properties that do what an EXIF orientation says."""
    mirrors: list[list[Box]] = [[], [(b"imir", b"\0")], [(b"imir", b"\1")]]
    rotations = [[(b"irot", bytes([angle]))] * bool(angle) for angle in range(4)]
    trials = (rotation + mirror for mirror, rotation in product(mirrors, rotations))
    return next(t for t in trials if np.array_equal(_shown(t), _SHOWN[orientation]))


def described_by(container: Container, kind: bytes) -> int | None:
    """Return the number of the main picture's ``Exif`` or XMP (``mime``) item."""
    for number, item in container.items.items():
        ours = container.primary in (item.targets(b"cdsc") or [container.primary])
        if item.kind == kind and ours and (kind == b"Exif" or XMP_TYPE in item.label):
            return number
    return None


def size_of(container: Container, number: int | None = None) -> tuple[int, int]:
    """Return the rows and columns of an item, by default the main one, as they are stored."""
    item = container.items[container.primary if number is None else number]
    cols, rows = struct.unpack(">4x2I", item.find(b"ispe") or b"")
    return rows, cols


def coded_parts(container: Container) -> set[int]:
    """Return the items that hold the main picture's pixels: itself, its alpha, and their tiles."""
    found = {container.primary}
    for number, item in container.items.items():
        role = item.find(b"auxC") or b""
        if container.primary in item.targets(b"auxl") and (
            b":alpha" in role or b"auxid:1\0" in role
        ):
            found.add(number)
    return found.union(*(container.items[number].targets(b"dimg") for number in found))


def _inner_extras(container: Container) -> list[Extra]:
    """Name the items, properties and boxes that `Metadata` does not take in."""
    known = coded_parts(container) | {described_by(container, x) for x in (b"Exif", b"mime")}
    names = [
        "further pictures (a gain map, a depth map or other shots)"
        if item.find(b"ispe")
        else f"HEIF item {item.kind.decode('latin-1')}"
        for number, item in container.items.items()
        if number not in known and not item.targets(b"thmb")
    ]
    kinds = [kind for (kind, _), _ in container.items[container.primary].properties]
    kinds += [kind for kind, _ in container.groups if kind not in (b"grpl", b"free")]
    names += [f"HEIF box {kind.decode('latin-1')}" for kind in kinds if kind not in _UNDERSTOOD]
    return [Extra(name, True) for name in dict.fromkeys(names)]


def color_box(container: Container, kinds: bytes | tuple[bytes, ...]) -> bytes:
    """Return the content of a ``colr`` property of the main picture, or of its first tile."""
    main = container.items[container.primary]
    owners = [main, *(container.items[tile] for tile in main.targets(b"dimg")[:1])]
    return next(filter(None, (each.find(b"colr", kinds) for each in owners)), b"")[4:]


def set_code_points(container: Container, codes: tuple[int, int]) -> None:
    """State the primaries and the curve, which holds where the coded picture leaves them open."""
    properties = container.items[container.primary].properties
    for at, ((kind, data), essential) in enumerate(properties):
        if kind == b"colr" and data.startswith(b"nclx"):
            properties[at] = (kind, b"nclx" + struct.pack(">2H", *codes) + data[8:]), essential


def code_points(container: Container) -> tuple[int, int]:
    """Return those for the primaries and the transfer curve."""
    nclx = color_box(container, b"nclx")
    return (int.from_bytes(nclx[:2]), int.from_bytes(nclx[2:4])) if nclx else _UNSPECIFIED


def metadata_of(container: Container, name: str) -> Metadata:
    """Return what the container says of its main picture. Its own orientation outranks EXIF's."""
    main = container.items[container.primary]
    icc, cicp = color_box(container, (b"prof", b"rICC")), code_points(container)
    # A profile outranks code points, unless they state a curve that it cannot.
    stated = cicp != _UNSPECIFIED and (not icc or cicp[1] in HDR)
    exif, xmp = (
        b"" if (number := described_by(container, kind)) is None else container.items[number].data
        for kind in (b"Exif", b"mime")
    )
    shown = _shown([own for own, _ in main.properties if own[0] in TURNS])
    orientation = next(n for n, corners in _SHOWN.items() if np.array_equal(corners, shown))
    return Metadata(
        name,
        with_orientation(exif_in(exif), orientation),
        icc or None,
        xmp.rstrip(b"\0") or None,
        extras=(*_inner_extras(container), *container.extras),
        storage=container,
        cicp=cicp if stated else None,
    )
